/* A program that embeds Lua: it gives a script a function, and calls one of the script's. */

#include <lauxlib.h>
#include <lualib.h>

static int weight(lua_State *L) {
    lua_pushinteger(L, luaL_checkinteger(L, 1) % 7);
    return 1;
}

int main(void) {
    lua_State *L = luaL_newstate();
    luaL_openlibs(L);
    lua_register(L, "weight", weight);

    int status = luaL_loadstring(L, "local sum = 0 for i = 1, ... do sum = sum + weight(i) end return sum");
    if (status == LUA_OK) {
        lua_pushinteger(L, 1000000);
        status = lua_pcall(L, 1, 1, 0);
    }
    fprintf(status == LUA_OK ? stdout : stderr, "%s\n", lua_tostring(L, -1));
    lua_close(L);
    return status;
}
