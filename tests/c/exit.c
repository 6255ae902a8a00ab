/* A host's exit handler, or a static destructor, uses the state after a script has called `os.exit`. */

#include "harness.h"

static lua_State *state;

static void shut_down(void) {
    lua_getglobal(state, "farewell");
    lua_call(state, 0, 1);
    SHOW_TEXT(lua_tostring(state, -1));
    lua_close(state);
}

static void test(lua_State *L) {
    state = L;
    atexit(shut_down);
    run(L, "function farewell() return 'farewell' end\n"
           "kept = setmetatable({}, {__gc = function() print('finalized') end})\n"
           "local function descend(n) if n == 0 then os.exit(true) end descend(n - 1) end\n"
           "descend(5000)");
}
