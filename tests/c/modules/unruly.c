/* Functions that the reference lets run wild, and that grua must keep in bounds. */

#include <stdlib.h>

#include "lauxlib.h"

static int swallow_errors(lua_State *L) {
    lua_pcall(L, 0, 0, 0);
    return 0;
}

static int return_too_many(lua_State *L) { return lua_gettop(L) + 2; }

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

static int store_in(lua_State *L) {
    lua_pushinteger(L, 1);
    lua_rawseti(L, 1, 1);
    return 0;
}

/* Each of these names a place that is not there, or a value of the wrong type. */
static int miss_everything(lua_State *L) {
    lua_pushinteger(L, 1);
    lua_copy(L, 1, 5);
    lua_copy(L, 1, -5);
    lua_copy(L, 1, lua_upvalueindex(1));
    lua_copy(L, 1, LUA_REGISTRYINDEX);
    lua_rotate(L, 5, 1);
    lua_rotate(L, 1, 9);
    lua_getuservalue(L, 1);
    lua_setuservalue(L, 1);
    lua_upvaluejoin(L, 1, 1, 1, 1);
    luaL_unref(L, 1, 1);
    lua_xmove(lua_newthread(L), L, 2);
    lua_pop(L, 100);
    lua_pushcclosure(L, store_in, 2);
    lua_pushinteger(L, lua_resume(lua_newthread(L), L, 3));
    lua_remove(L, -2);
    lua_pushinteger(L, lua_pcall(L, 5, 0, 9));
    lua_pushstring(L, lua_typename(L, 77));
    return lua_gettop(L);
}

static void *allocate_until(void *is_refusing, void *block, size_t old_size, size_t new_size) {
    if (new_size == 0)
        return free(block), NULL;
    return *(int *)is_refusing && (!block || new_size > old_size) ? NULL : realloc(block, new_size);
}

/* Leaves more errors on a stack than it has room for, while it cannot grow. */
static int pile_up_errors(lua_State *L) {
    int is_refusing = 0, failures = 0;
    lua_State *other = lua_newstate(allocate_until, &is_refusing);
    is_refusing = 1;
    for (int i = 0; i < 3000; i++)
        failures += luaL_loadstring(other, "not Lua") != LUA_OK && lua_isstring(other, -1);
    lua_close(other);
    return lua_pushinteger(L, failures), 1;
}

/* Reads a coroutine's result after popping it, when others have taken the place of all garbage. */
static int read_popped_result(lua_State *L) {
    lua_State *thread = lua_newthread(L);
    luaL_loadstring(thread, "return 'result ' .. 1");
    lua_resume(thread, L, 0);
    const char *text = lua_tostring(thread, -1);
    lua_pop(thread, 1);
    lua_gc(L, LUA_GCCOLLECT, 0);
    for (int i = 0; i < 10000; i++, lua_pop(L, 1))
        lua_pushfstring(L, "new %d", i);
    return lua_pushstring(L, text), 1;
}

int luaopen_unruly(lua_State *L) {
    static const luaL_Reg functions[] = {
        {"swallow_errors", swallow_errors},
        {"return_too_many", return_too_many},
        {"push_without_asking", push_without_asking},
        {"call_on_other_thread", call_on_other_thread},
        {"call_by_address", call_by_address},
        {"store_in", store_in},
        {"miss_everything", miss_everything},
        {"pile_up_errors", pile_up_errors},
        {"read_popped_result", read_popped_result},
        {NULL, NULL},
    };
    luaL_newlib(L, functions);
    return 1;
}
