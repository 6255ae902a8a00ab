/*
 * The functions that the manual marks as never raising, called unprotected while the allocator
 * refuses everything, a collection is due, and finalizers that raise are waiting.
 */

#include "harness.h"

static int is_refusing, requests, finalized;

static void *allocate(void *data, void *block, size_t old_size, size_t new_size) {
    (void)data;
    if (new_size == 0)
        return free(block), NULL;
    if (is_refusing && (!block || new_size > old_size))
        return requests++, NULL;
    return realloc(block, new_size);
}

static int panic(lua_State *L) {
    printf("raised: %s\n", lua_tostring(L, -1));
    exit(1);
}

static int finalize(lua_State *L) { return finalized++, luaL_error(L, "in a finalizer"); }
static int collect(lua_State *L) { return lua_gc(L, LUA_GCCOLLECT, 0); }
static void hook(lua_State *L, lua_Debug *record) { (void)L, (void)record; }

/* More functions than any space that may happen to be left would hold. They are never called. */
static lua_CFunction function_number(int number) {
    static char addresses[5000];
    return (lua_CFunction)(size_t)&addresses[number];
}

static void push_plain_functions(lua_State *L) {
    for (int i = 0; i < 5000; i++, lua_pop(L, 1))
        lua_pushcfunction(L, function_number(i));
    lua_pushcfunction(L, function_number(9));
}

static void fill_the_minimal_room(lua_State *L) {
    for (int i = 0; i < LUA_MINSTACK; i++)
        lua_pushinteger(L, i);
}

static int write_nothing(lua_State *L, const void *bytes, size_t size, void *data) {
    return (void)L, (void)bytes, (void)size, (void)data, 0;
}

enum { TABLE = 1, USERDATA, CLOSURE, TEXT, THREAD, LIBRARY_FUNCTION, METATABLE, VALUES = METATABLE };

#define CHECK(statement) (statement, report(L, #statement))

static void report(lua_State *L, const char *label) {
    printf("%s: %d pushed, %d requests, %d finalized\n", label, lua_gettop(L) - VALUES, requests, finalized);
    lua_settop(L, VALUES);
}

static void check_quiet_functions(lua_State *L, int reference) {
    lua_State *thread = lua_tothread(L, THREAD);
    lua_Debug record;
    luaL_Buffer buffer;
    CHECK(push_plain_functions(L));
    CHECK((lua_pushnil(L), lua_pushboolean(L, 1), lua_pushinteger(L, 1), lua_pushnumber(L, 1)));
    CHECK((lua_pushlightuserdata(L, L), lua_pushthread(L), lua_pushvalue(L, TEXT), lua_pushglobaltable(L)));
    CHECK((lua_settop(L, VALUES + 9), lua_rotate(L, -3, 1), lua_insert(L, -2), lua_remove(L, -2)));
    CHECK((lua_pushnil(L), lua_copy(L, TEXT, -1), lua_pushnil(L), lua_replace(L, -2), lua_absindex(L, -1)));
    CHECK((lua_type(L, TEXT), lua_isnumber(L, TEXT), lua_isstring(L, TEXT), lua_iscfunction(L, TEXT)));
    CHECK((lua_tonumber(L, TEXT), lua_tointeger(L, TEXT), lua_toboolean(L, TEXT), lua_topointer(L, TABLE)));
    CHECK((lua_touserdata(L, USERDATA), lua_rawlen(L, TABLE), lua_rawequal(L, TEXT, TABLE), luaL_typename(L, 1)));
    CHECK(lua_pushcfunction(L, lua_tocfunction(L, LIBRARY_FUNCTION)));
    CHECK(lua_stringtonumber(L, "0x1.8p1"));
    CHECK((lua_pushvalue(L, TEXT), lua_rawget(L, TABLE), lua_rawgeti(L, TABLE, 1), lua_rawgetp(L, TABLE, L)));
    CHECK((lua_pushvalue(L, METATABLE), lua_setmetatable(L, TABLE), lua_getmetatable(L, TABLE)));
    CHECK((lua_pushvalue(L, USERDATA), luaL_setmetatable(L, "Kind")));
    CHECK((lua_pushvalue(L, TABLE), lua_setuservalue(L, USERDATA), lua_getuservalue(L, USERDATA)));
    CHECK((lua_getupvalue(L, CLOSURE, 1), lua_setupvalue(L, CLOSURE, 2), lua_upvalueid(L, CLOSURE, 1)));
    CHECK(lua_upvaluejoin(L, CLOSURE, 1, CLOSURE, 2));
    CHECK((lua_pushvalue(L, CLOSURE), lua_getlocal(L, NULL, 1), lua_dump(L, write_nothing, NULL, 0)));
    CHECK((lua_getstack(thread, 1, &record), lua_getlocal(thread, &record, 1), lua_setlocal(thread, &record, 1)));
    CHECK((lua_pushvalue(L, TABLE), lua_xmove(L, thread, 1), lua_xmove(thread, L, 1)));
    CHECK((fill_the_minimal_room(thread), lua_pop(thread, LUA_MINSTACK)));
    CHECK((lua_sethook(L, hook, LUA_MASKLINE, 0), lua_gethook(L), lua_gethookmask(L), lua_sethook(L, NULL, 0, 0)));
    CHECK((lua_status(thread), lua_isyieldable(L), lua_version(L), lua_getallocf(L, NULL), lua_atpanic(L, panic)));
    CHECK((lua_checkstack(L, 10), luaL_buffinit(L, &buffer), luaL_unref(L, LUA_REGISTRYINDEX, reference)));
}

/* These may need memory or run Lua code, and tell of a failure by what they return. */
static void check_reporting_functions(lua_State *L) {
    SHOW(lua_checkstack(L, 100000));
    SHOW(luaL_loadstring(L, "return") >= LUA_OK);
    lua_pushvalue(L, CLOSURE);
    SHOW(lua_pcall(L, 0, 0, 0) != LUA_OK);
    SHOW(lua_resume(lua_tothread(L, THREAD), L, 0) != LUA_OK);
}

static void test(lua_State *L) {
    L = lua_newstate(allocate, NULL);
    lua_atpanic(L, panic);
    luaL_openlibs(L);
    lua_checkstack(L, 40);
    run(L, "local a, b = 1, 2\n"
           "local function f(parameter) local t = {a, b} for i = 1, 1e6 do t[i] = {} end end\n"
           "return {1}, io.stdout, f, '12', nil, print, {__gc = type}");
    lua_State *thread = lua_newthread(L);
    lua_replace(L, THREAD);
    luaL_loadstring(thread, "local x = 1 coroutine.yield() return ('x'):rep(1e7)");
    lua_resume(thread, L, 0);
    lua_newuserdata(L, 1);
    lua_replace(L, USERDATA);
    luaL_newmetatable(L, "Kind");
    luaL_unref(L, LUA_REGISTRYINDEX, luaL_ref(L, LUA_REGISTRYINDEX));
    lua_newtable(L);
    int reference = luaL_ref(L, LUA_REGISTRYINDEX);

    lua_newtable(L);
    for (int i = 0; i < 3; i++) {
        lua_newtable(L);
        lua_newtable(L);
        lua_pushcfunction(L, finalize);
        lua_setfield(L, -2, "__gc");
        lua_setmetatable(L, -2);
        lua_rawseti(L, -2, i + 1);
    }
    lua_pop(L, 1);
    lua_pushcfunction(L, collect);
    SHOW(lua_pcall(L, 0, 0, 0));
    lua_pop(L, 1);
    /* A raw store runs no collector, so this leaves one due. */
    for (int i = 1; i <= 200000; i++)
        lua_pushinteger(L, i), lua_rawseti(L, TABLE, i);

    is_refusing = 1;
    check_quiet_functions(L, reference);
    check_reporting_functions(L);
    lua_close(L);
    SHOW(finalized);
}
