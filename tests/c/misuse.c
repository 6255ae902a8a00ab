/* What the manual forbids and the reference lets pass, so that hosts and modules do it. */

#include "harness.h"

static int return_one_too_many(lua_State *L) { return lua_gettop(L) + 1; }
static int return_minus_one(lua_State *L) { return (void)L, -1; }
static int fail_with_nothing(lua_State *L) { return lua_error(L); }

static int push_negative_length(lua_State *L) { return lua_pushlstring(L, "x", (size_t)-1), 1; }
static int make_negative_userdata(lua_State *L) { return lua_newuserdata(L, (size_t)-1), 1; }

static int add_negative_length(lua_State *L) {
    luaL_Buffer buffer;
    luaL_buffinit(L, &buffer);
    luaL_addlstring(&buffer, NULL, 0);
    luaL_addchar(&buffer, 'x');
    luaL_addlstring(&buffer, "x", (size_t)-1);
    return 0;
}

static int describe_frame_of_other_thread(lua_State *L) {
    lua_Debug record;
    SHOW(lua_getstack(lua_tothread(L, 1), 1, &record));
    SHOW(lua_getinfo(L, "Slf", &record));
    printf("%s:%d\n", record.short_src, record.currentline);
    SHOW_TEXT(lua_getlocal(L, &record, 1));
    return 2;
}

/* The slot that held a table is `nil` by the time it is used, as in nmap. */
static void push_table_that_is_gone(lua_State *L) {
    lua_newtable(L);
    lua_replace(L, lua_gettop(L));
    lua_pushnil(L);
}

/* A function in a coroutine uses the state that its host has stored, which is its resumer. */
static lua_State *stored;
static int push_on_resumer(lua_State *L) { return (void)L, lua_pushnil(stored), 0; }
static int clear_resumer(lua_State *L) { return (void)L, lua_settop(stored, 0), 0; }

static void disturb_the_resumer(lua_State *L) {
    stored = L;
    lua_register(L, "push_on_resumer", push_on_resumer);
    lua_register(L, "clear_resumer", clear_resumer);
    run(L, "for _, f in ipairs {push_on_resumer, clear_resumer} do\n"
           "  local function body() for i = 1, 3 do f() coroutine.yield(i) end f() return 'a', 'b' end\n"
           "  local thread, wrapped = coroutine.create(body), coroutine.wrap(body)\n"
           "  for _ = 1, 4 do print(coroutine.resume(thread)) print(wrapped()) end\n"
           "end");
}

static void test(lua_State *L) {
    disturb_the_resumer(L);
    push_table_that_is_gone(L);
    SHOW(lua_next(L, 1));
    drain(L, "next");
    push_table_that_is_gone(L);
    SHOW(lua_rawgeti(L, 1, 1));
    SHOW(lua_rawgetp(L, 1, L));
    SHOW(lua_rawget(L, 1));
    drain(L, "raw reads");

    lua_pushinteger(L, 1);
    lua_pushinteger(L, 2);
    STEP(L, lua_insert(L, 0));
    STEP(L, lua_rotate(L, 1, 2));
    STEP(L, lua_rotate(L, 1, -2));
    STEP(L, lua_remove(L, 0));
    lua_pop(L, 2);
    STEP(L, lua_settop(L, 0));

    lua_pushinteger(L, 7);
    TRY(L, return_one_too_many);
    TRY(L, return_one_too_many);
    lua_pushcfunction(L, return_minus_one);
    SHOW(lua_pcall(L, 0, 0, 0));
    lua_pushcfunction(L, fail_with_nothing);
    SHOW(lua_pcall(L, 0, 0, 0));
    lua_settop(L, 0);
    STEP(L, lua_pushcfunction(L, NULL));
    lua_settop(L, 0);

    run(L, "local co = coroutine.create(function()\n local mine = 5\n coroutine.yield()\n end)\n"
           "coroutine.resume(co) return co");
    TRY(L, describe_frame_of_other_thread);

    TRY(L, push_negative_length);
    TRY(L, make_negative_userdata);
    TRY(L, add_negative_length);

    /* A host forgets to pop the messages of chunks that do not compile. */
    for (int i = 0; i < 3000; i++)
        luaL_loadstring(L, "not Lua");
    SHOW(lua_gettop(L));
    SHOW_TEXT(lua_tostring(L, -1));
    lua_settop(L, 0);

    /* An empty stack has `nil` under it. */
    lua_State *thread = lua_newthread(L);
    lua_pushinteger(L, 1);
    lua_setglobal(L, "assigned");
    lua_setglobal(thread, "assigned");
    SHOW(lua_getglobal(L, "assigned"));
    SHOW(lua_pcall(lua_newthread(L), 0, 0, 0));
    lua_settop(L, 0);

    lua_pushvalue(L, LUA_REGISTRYINDEX);
    lua_newtable(L);
    lua_replace(L, LUA_REGISTRYINDEX);
    SHOW(lua_getfield(L, LUA_REGISTRYINDEX, LUA_LOADED_TABLE));
    lua_copy(L, 1, LUA_REGISTRYINDEX);
    SHOW(lua_getfield(L, LUA_REGISTRYINDEX, LUA_LOADED_TABLE));
}
