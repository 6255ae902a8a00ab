/* Message handlers run once, and while the C function that failed still has its frame. */

#include "harness.h"

static int calls;

static int fail(lua_State *L) {
    char message[] = "in the frame of the function that failed";
    lua_pushlightuserdata(L, message);
    return lua_error(L);
}

static int handle(lua_State *L) {
    /* This is where that frame would be, if it were gone. */
    volatile char overwritten[8192];
    for (size_t i = 0; i < sizeof overwritten; i++)
        overwritten[i] = 0;
    calls++;
    if (lua_islightuserdata(L, 1))
        lua_pushstring(L, lua_touserdata(L, 1));
    return 1;
}

static int call(lua_State *L) { return lua_call(L, lua_gettop(L) - 1, 0), 0; }

static int finish(lua_State *L, int status, lua_KContext context) {
    return (void)status, (void)context, lua_gettop(L) - 1;
}

static int call_handled(lua_State *L) {
    lua_pushcfunction(L, handle);
    lua_insert(L, 1);
    return finish(L, lua_pcallk(L, lua_gettop(L) - 2, LUA_MULTRET, 1, 0, finish), 0);
}

static int call_unhandled(lua_State *L) {
    lua_pcall(L, lua_gettop(L) - 1, 0, 0);
    return lua_pushstring(L, luaL_typename(L, -1)), 1;
}

static void show(lua_State *L, const char *code) {
    calls = 0;
    run(L, code);
    printf("%d calls, ", calls);
    drain(L, code);
}

static void test(lua_State *L) {
    lua_register(L, "fail", fail);
    lua_register(L, "handle", handle);
    lua_register(L, "call", call);
    lua_register(L, "handled", call_handled);
    lua_register(L, "unhandled", call_unhandled);
    show(L, "return handled(fail)");
    show(L, "return xpcall(fail, handle)");
    show(L, "return handled(call, call, function() fail() end)");
    show(L, "return xpcall(table.sort, handle, {1, 2}, fail)");
    show(L, "return xpcall(function() return setmetatable({}, {__index = fail}).x end, handle)");
    show(L, "return handled(call, error, 'from Lua')");
    show(L, "return handled(unhandled, fail)");
    show(L, "return handled(function() return (pcall(fail)) end)");
    show(L, "return handled(function() return (coroutine.resume(coroutine.create(fail))) end)");
    show(L, "return handled(function() error(handled(fail), 0) end)");
    show(L, "return xpcall(fail, function(e) return handle(e), unhandled(fail) end)");
    show(L, "local f = coroutine.wrap(handled) f(function() coroutine.yield() fail() end) return f()");
    show(L, "local e for i = 1, 5000 do e = select(2, xpcall(function() fail() end, handle)) end return e");
    show(L, "return xpcall(fail, function(e) if type(e) == 'userdata' then call(error, 'again') end return e end)");
}
