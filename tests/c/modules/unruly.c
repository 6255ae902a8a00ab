/* Functions that the reference lets run wild, and that grua must keep in bounds. */

#include "lauxlib.h"

static int swallow_errors(lua_State *L) {
    lua_pcall(L, 0, 0, 0);
    return 0;
}

static int return_too_many(lua_State *L) { return lua_gettop(L) + 1; }

static int push_without_asking(lua_State *L) {
    for (lua_Integer left = luaL_checkinteger(L, 1); left > 0; left--)
        lua_pushinteger(L, left);
    return 1;
}

/* Nothing protects the other thread, so its error comes back to this one. */
static int call_on_other_thread(lua_State *L) {
    lua_State *other = lua_tothread(L, 1);
    lua_xmove(L, other, 1);
    lua_call(other, 0, 0);
    return 0;
}

static int call_by_address(lua_State *L) {
    lua_CFunction function = lua_tocfunction(L, 1);
    lua_remove(L, 1);
    return function(L);
}

int luaopen_unruly(lua_State *L) {
    static const luaL_Reg functions[] = {
        {"swallow_errors", swallow_errors},
        {"return_too_many", return_too_many},
        {"push_without_asking", push_without_asking},
        {"call_on_other_thread", call_on_other_thread},
        {"call_by_address", call_by_address},
        {NULL, NULL},
    };
    luaL_newlib(L, functions);
    return 1;
}
