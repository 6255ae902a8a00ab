/* A module with a type of its own: `require("counter").new(10):add(5)` gives 15. */

#include <lauxlib.h>

static int new_counter(lua_State *L) {
    lua_Integer start = luaL_optinteger(L, 1, 0);
    *(lua_Integer *)lua_newuserdata(L, sizeof start) = start;
    luaL_setmetatable(L, "Counter");
    return 1;
}

static int add(lua_State *L) {
    lua_Integer *count = luaL_checkudata(L, 1, "Counter");
    lua_pushinteger(L, *count += luaL_checkinteger(L, 2));
    return 1;
}

int luaopen_counter(lua_State *L) {
    static const luaL_Reg methods[] = {{"add", add}, {NULL, NULL}};
    static const luaL_Reg functions[] = {{"new", new_counter}, {NULL, NULL}};
    luaL_newmetatable(L, "Counter");
    luaL_newlib(L, methods);
    lua_setfield(L, -2, "__index");
    luaL_newlib(L, functions);
    return 1;
}
