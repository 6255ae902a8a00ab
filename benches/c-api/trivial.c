/* C functions that do next to nothing, so that a loop over them measures the call. */

#include <lauxlib.h>

static int nothing(lua_State *L) {
    (void)L;
    return 0;
}

static int add(lua_State *L) {
    lua_pushinteger(L, luaL_checkinteger(L, 1) + luaL_checkinteger(L, 2));
    return 1;
}

int luaopen_trivial(lua_State *L) {
    static const luaL_Reg functions[] = {{"nothing", nothing}, {"add", add}, {NULL, NULL}};
    luaL_newlib(L, functions);
    return 1;
}
