/* Calls in both directions, and errors that cross C frames. */

#include "harness.h"

#include <setjmp.h>

static int raise_value(lua_State *L) { return lua_error(L); }
static int raise_message(lua_State *L) { return luaL_error(L, "%s #%d", "failure", 7); }

static int call_through(lua_State *L) {
    lua_call(L, lua_gettop(L) - 1, LUA_MULTRET);
    return lua_gettop(L);
}

static int add_traceback(lua_State *L) {
    luaL_traceback(L, L, lua_tostring(L, 1), 1);
    return 1;
}

static int recurse(lua_State *L) {
    lua_pushcfunction(L, recurse);
    lua_call(L, 0, 0);
    return 0;
}

static int where(lua_State *L) {
    for (int level = 0; level < 4; level++)
        luaL_where(L, level);
    return 4;
}

static int add(lua_State *L) {
    lua_Integer sum = luaL_checkinteger(L, 1) + luaL_checkinteger(L, 2);
    lua_pushinteger(L, sum);
    return 1;
}

static void test_results(lua_State *L) {
    for (int results = LUA_MULTRET; results <= 4; results++) {
        run(L, "return 'below', function(...) return select('#', ...), ... end, 'a', 'b'");
        lua_call(L, 2, results);
        drain(L, "results");
    }
    run(L, "return setmetatable({}, {__call = function(_, x) return x end}), 'called'");
    TRY(L, call_through);
    lua_pushinteger(L, 3);
    TRY(L, call_through);
}

static void test_errors(lua_State *L) {
    lua_newtable(L);
    TRY(L, raise_value);
    lua_pushnil(L);
    TRY(L, raise_value);
    TRY(L, recurse);
    run(L, "return pcall(function()\n call_through(function()\n raise_message() end) end)");
    drain(L, "through two C frames");
    run(L, "local function f()\n local a, b, c, d = where()\n return a, b, c, d end\n return {f()}, f()");
    drain(L, "where");

    const char *const handlers[] = {"return function(e) return e .. '!' end", "return error"};
    for (int i = 0; i < 2; i++) {
        run(L, handlers[i]);
        lua_pushcfunction(L, raise_message);
        SHOW(lua_pcall(L, 0, 3, -2));
        drain(L, "handled");
    }
    lua_pushcfunction(L, add_traceback);
    run(L, "return function()\n local function inner()\n call_through(raise_message) end\n inner() end");
    SHOW(lua_pcall(L, 0, 0, 1));
    drain(L, "traceback");

    run(L, "return function() local function f() return 1 + f() end f() end");
    SHOW(lua_pcall(L, 0, 0, 0));
    SHOW(strstr(lua_tostring(L, 1), "stack overflow") != NULL);
    lua_settop(L, 0);

    /* An error closes the upvalues of the frames that it leaves. */
    run(L, "return function() local x = 'closed' get = function() return x end error() end");
    SHOW(lua_pcall(L, 0, 0, 0));
    run(L, "local a, b, c = 1, 2, 3 return get()");
    drain(L, "upvalue");
}

/* These loops are hot, so compiled code makes the calls and sees the errors. */
static void test_hot_loops(lua_State *L) {
    run(L, "local sum, failures = 0, 0 "
           "for i = 1, 100000 do sum = add(sum, i) end "
           "for i = 1, 20000 do "
           "  if not pcall(add, i, i % 1000 == 0 or 1) then failures = failures + 1 end "
           "  sum = call_through(function(x) return x + i end, sum) "
           "end "
           "return sum, failures, pcall(function() "
           "  for i = 1, 100000 do sum = add(sum, i < 90000 and 1 or 0.5) end "
           "end)");
    lua_pushliteral(L, "end");
    drain(L, "hot loops");
}

static jmp_buf escape;

static int leave_by_jump(lua_State *L) {
    printf("panic: %s\n", lua_tostring(L, -1));
    longjmp(escape, 1);
}

static void test_panic(void) {
    lua_State *L = luaL_newstate();
    SHOW(lua_atpanic(L, leave_by_jump) != NULL);
    SHOW(lua_atpanic(L, leave_by_jump) == leave_by_jump);
    if (!setjmp(escape)) {
        run(L, "return function() local t = nil; return t.x end");
        lua_call(L, 0, 0);
        puts("not reached");
    }
    if (!setjmp(escape)) {
        lua_pushliteral(L, "from the host itself");
        lua_error(L);
    }
    lua_close(L);
}

static void test(lua_State *L) {
    lua_register(L, "add", add);
    lua_register(L, "call_through", call_through);
    lua_register(L, "raise_message", raise_message);
    lua_register(L, "where", where);
    test_results(L);
    test_errors(L);
    test_hot_loops(L);
    test_panic();
}
