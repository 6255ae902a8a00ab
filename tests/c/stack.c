/* Rearranging the stack, and pseudo-indices. */

#include "harness.h"

static int count_up(lua_State *L) {
    lua_pushinteger(L, lua_tointeger(L, lua_upvalueindex(1)) + 1);
    lua_copy(L, -1, lua_upvalueindex(1));
    lua_pushinteger(L, lua_type(L, lua_upvalueindex(3)));
    /* Converting an upvalue changes it in place. */
    lua_tostring(L, lua_upvalueindex(2));
    lua_pushvalue(L, lua_upvalueindex(2));
    return 3;
}

static int last_upvalue(lua_State *L) {
    lua_pushvalue(L, lua_upvalueindex(255));
    lua_pushboolean(L, lua_isnone(L, lua_upvalueindex(256)));
    return 2;
}

static int ask_too_much(lua_State *L) {
    luaL_checkstack(L, 2000000, lua_tostring(L, 1));
    return 0;
}

static int return_many(lua_State *L) {
    int count = (int)lua_tointeger(L, 1);
    luaL_checkstack(L, count, NULL);
    lua_gc(L, LUA_GCCOLLECT, 0);
    for (int i = 1; i <= count; i++)
        lua_pushinteger(L, i);
    return count;
}

static void test(lua_State *L) {
    STEP(L, run(L, "return 1, 2, 3, 4, 5"));
    STEP(L, lua_rotate(L, 2, 1));
    STEP(L, lua_rotate(L, 1, -2));
    STEP(L, lua_rotate(L, -3, 3));
    STEP(L, lua_rotate(L, -1, 0));
    STEP(L, lua_insert(L, 1));
    STEP(L, lua_remove(L, -2));
    STEP(L, lua_replace(L, 1));
    STEP(L, lua_pushvalue(L, -3));
    STEP(L, lua_copy(L, 2, -1));
    STEP(L, lua_settop(L, 6));
    STEP(L, lua_settop(L, -1));
    STEP(L, lua_pop(L, 3));
    SHOW(lua_absindex(L, -1));
    SHOW(lua_absindex(L, 7));
    SHOW(lua_absindex(L, LUA_REGISTRYINDEX));
    SHOW(lua_absindex(L, lua_upvalueindex(2)));
    SHOW(lua_type(L, 4));
    SHOW(lua_type(L, LUA_REGISTRYINDEX));

    lua_State *other = lua_newthread(L);
    lua_insert(L, 1);
    STEP(other, lua_xmove(L, other, 2));
    STEP(L, lua_xmove(other, L, 1));
    STEP(L, lua_xmove(L, L, 2));
    STEP(other, lua_xmove(other, L, 0));
    STEP(L, lua_settop(L, 0));

    run(L, "return 10, 2.5");
    lua_pushcclosure(L, count_up, 2);
    lua_setglobal(L, "count_up");
    run(L, "count_up() return count_up()");
    drain(L, "upvalues");

    SHOW(lua_checkstack(L, 300));
    for (int i = 1; i <= 255; i++)
        lua_pushinteger(L, i);
    lua_pushcclosure(L, last_upvalue, 255);
    lua_call(L, 0, 2);
    drain(L, "last_upvalue");

    SHOW(lua_checkstack(L, 0));
    SHOW(lua_checkstack(L, 1000001));
    TRY(L, ask_too_much);
    lua_pushliteral(L, "for a test");
    TRY(L, ask_too_much);
    lua_register(L, "return_many", return_many);
    run(L, "return select('#', return_many(200000)), (select(-1, return_many(200000)))");
    drain(L, "return_many");
}
