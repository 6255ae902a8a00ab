/* Tables, with and without their metamethods; user values; references. */

#include "harness.h"

static int get_field(lua_State *L) { return lua_getfield(L, 1, "x"), 1; }
static int set_index(lua_State *L) { return lua_settable(L, 1), 0; }
static int raw_set(lua_State *L) { return lua_rawset(L, 1), 0; }
static int next_key(lua_State *L) { return lua_next(L, 1) * 2; }

static const char LOGGED[] =
    "return setmetatable({}, {"
    "  __index = function(_, key) return 'no ' .. key end,"
    "  __newindex = function(t, key, value) print('new', key, value) rawset(t, key, value) end})";

static void test_access(lua_State *L) {
    static const char key = 0;
    run(L, LOGGED);
    for (int round = 0; round < 2; round++) {
        SHOW(lua_getfield(L, 1, "name"));
        SHOW(lua_geti(L, 1, 7));
        lua_pushnumber(L, 2.5);
        SHOW(lua_gettable(L, 1));
        lua_pushliteral(L, "name");
        SHOW(lua_rawget(L, 1));
        SHOW(lua_rawgeti(L, 1, 7));
        SHOW(lua_rawgetp(L, 1, &key));
        STEP(L, lua_rotate(L, 2, 1));
        lua_settop(L, 1);
        lua_pushinteger(L, round);
        lua_setfield(L, -2, "name");
        lua_pushboolean(L, round);
        lua_seti(L, -2, 7);
        run(L, "return 2.5, 'half'");
        lua_settable(L, -3);
        lua_pushliteral(L, "by pointer");
        lua_rawsetp(L, -2, &key);
    }
    run(L, "return 'raw', 1");
    lua_rawset(L, -3);
    lua_pushinteger(L, 5);
    lua_rawseti(L, -2, LUA_MININTEGER);
    int entries = 0;
    for (lua_pushnil(L); lua_next(L, 1); lua_pop(L, 1))
        entries++;
    SHOW(entries);
    drain(L, "after the traversal");

    lua_pushinteger(L, 5);
    TRY(L, get_field);
    run(L, "return {}, nil, 1");
    TRY(L, set_index);
    run(L, "return {}, 0/0, 1");
    TRY(L, raw_set);
    run(L, "return {a = 1}, 'b'");
    TRY(L, next_key);
}

static void test_large_table(lua_State *L) {
    lua_createtable(L, 100, 100);
    for (int i = 1; i <= 5000; i++) {
        const char *name = lua_pushfstring(L, "key %d", i);
        lua_pushinteger(L, i);
        lua_setfield(L, 1, name);
        lua_rawseti(L, 1, i);
    }
    /* A traversal may clear the entries as it goes. */
    lua_Integer sum = 0, entries = 0;
    for (lua_pushnil(L); lua_next(L, 1); entries++) {
        sum += lua_tointeger(L, -1);
        lua_copy(L, -2, -1);
        lua_pushnil(L);
        lua_rawset(L, 1);
    }
    SHOW(entries);
    SHOW(sum);
    SHOW(lua_rawlen(L, 1));
    lua_settop(L, 0);
}

static void test_globals_and_registry(lua_State *L) {
    lua_pushinteger(L, 42);
    lua_setglobal(L, "answer");
    SHOW(lua_getglobal(L, "answer"));
    SHOW(lua_getglobal(L, "missing"));
    lua_rawgeti(L, LUA_REGISTRYINDEX, LUA_RIDX_MAINTHREAD);
    SHOW(lua_tothread(L, -1) == L);
    drain(L, "globals");

    /* The registry decides what the globals are. */
    lua_pushglobaltable(L);
    run(L, LOGGED);
    lua_rawseti(L, LUA_REGISTRYINDEX, LUA_RIDX_GLOBALS);
    lua_getglobal(L, "answer");
    run(L, "return question");
    lua_rotate(L, 1, -1);
    lua_rawseti(L, LUA_REGISTRYINDEX, LUA_RIDX_GLOBALS);
    drain(L, "other globals");
}

static void test_metatables(lua_State *L) {
    lua_newuserdata(L, 0);
    SHOW(lua_getmetatable(L, 1));
    SHOW(lua_getuservalue(L, 1));
    run(L, "return {__index = {x = 'inherited'}, __metatable = false}");
    SHOW(lua_setmetatable(L, 1));
    run(L, "return ('kept'):rep(2)");
    lua_setuservalue(L, 1);
    lua_gc(L, LUA_GCCOLLECT, 0);
    SHOW(lua_getuservalue(L, 1));
    SHOW(lua_getmetatable(L, 1));
    lua_getfield(L, 1, "x");
    lua_pushnil(L);
    lua_setmetatable(L, 1);
    SHOW(lua_getmetatable(L, 1));
    drain(L, "userdata");

    run(L, "return true, {__len = function() return 9 end}");
    lua_setmetatable(L, 1);
    run(L, "return #false");
    drain(L, "booleans");
}

static void test_references(lua_State *L) {
    lua_newtable(L);
    run(L, "return 'a', nil, 'b', 'c'");
    for (int i = 0; i < 4; i++)
        SHOW(luaL_ref(L, 1));
    luaL_unref(L, 1, 1);
    luaL_unref(L, -1, 3);
    luaL_unref(L, 1, LUA_NOREF);
    luaL_unref(L, 1, LUA_REFNIL);
    for (int i = 0; i < 3; i++) {
        lua_pushinteger(L, i);
        SHOW(luaL_ref(L, -2));
    }
    for (int i = 1; i <= 4; i++)
        lua_rawgeti(L, 1, i);
    SHOW(luaL_ref(L, LUA_REGISTRYINDEX));
    drain(L, "references");
}

static void test(lua_State *L) {
    test_access(L);
    test_large_table(L);
    test_globals_and_registry(L);
    test_metatables(L);
    test_references(L);
}
