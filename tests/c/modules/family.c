/* One library with several modules, for each way in which `require` derives a function's name. */

#include "lauxlib.h"

static int describe(lua_State *L, const char *opener) {
    lua_pushfstring(L, "%s(%s, %s)", opener, lua_tostring(L, 1), lua_tostring(L, 2));
    return 1;
}

int luaopen_family(lua_State *L) { return describe(L, "family"); }
int luaopen_family_child(lua_State *L) { return describe(L, "family_child"); }
int luaopen_family_broken(lua_State *L) { return luaL_error(L, "cannot open"); }

/* For `dependent.c`, which finds it only once this library's symbols are global. */
int family_size(void) { return 3; }

static int say_goodbye(lua_State *L) {
    (void)L;
    puts("finalized before the library is closed");
    return 0;
}

int luaopen_family_finalized(lua_State *L) {
    lua_newuserdata(L, 0);
    lua_newtable(L);
    lua_pushcfunction(L, say_goodbye);
    lua_setfield(L, -2, "__gc");
    lua_setmetatable(L, -2);
    return 1;
}
