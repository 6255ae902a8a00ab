/* A host that sets the locale by itself: before it makes a state, and while the state's code is hot. */

#include <lauxlib.h>
#include <locale.h>
#include <lualib.h>

static const char script[] =
    "local words, before = {'b', 'C', 'a', 'a\\0C', 'a\\0b'}, 0\n"
    "table.sort(words)\n"
    "for i = 1, 100000 do if less('a', 'B') then before = before + 1 end end\n"
    "print((table.concat(words, ' '):gsub('%z', '.')), before)";

int main(void) {
    if (!setlocale(LC_ALL, ""))
        return 1;
    lua_State *L = luaL_newstate();
    luaL_openlibs(L);
    int failures = luaL_dostring(L, "function less(a, b) return a < b end");
    failures += luaL_dostring(L, script);
    setlocale(LC_COLLATE, "C");
    failures += luaL_dostring(L, script);
    setlocale(LC_COLLATE, "");
    failures += luaL_dostring(L, script);
    lua_close(L);
    return failures;
}
