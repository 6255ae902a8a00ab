/* Threads, resumed from C and from Lua, and yields that cross C frames. */

#include "harness.h"

static int report(lua_State *L, int status, lua_KContext context) {
    printf("continued with status %d, context %d, ", status, (int)context);
    show_stack(L, "stack");
    return lua_gettop(L);
}

static int yield_last(lua_State *L) { return lua_yield(L, 1); }
static int yield_and_continue(lua_State *L) { return lua_yieldk(L, 1, 11, report); }

static int count_down(lua_State *L, int status, lua_KContext left) {
    (void)status;
    lua_pushinteger(L, left);
    return left > 0 ? lua_yieldk(L, 1, left - 1, count_down) : lua_gettop(L);
}

static int start_count_down(lua_State *L) { return count_down(L, LUA_OK, 3); }

static int call_continued(lua_State *L) {
    lua_callk(L, lua_gettop(L) - 1, 2, 22, report);
    return report(L, LUA_OK, 0);
}

static int pcall_continued(lua_State *L) {
    run(L, "return function(e) return 'handled ' .. e end");
    lua_insert(L, 1);
    return report(L, lua_pcallk(L, lua_gettop(L) - 2, LUA_MULTRET, 1, 33, report), 0);
}

static int call_plainly(lua_State *L) {
    lua_call(L, lua_gettop(L) - 1, LUA_MULTRET);
    return lua_gettop(L);
}

static int is_yieldable(lua_State *L) { return lua_pushboolean(L, lua_isyieldable(L)), 1; }

static int resume_self(lua_State *L) {
    lua_pushinteger(L, lua_resume(L, L, 0));
    return 2;
}

/* Runs a function on the main thread, as event loops do, whichever thread calls this. */
static int call_on_main(lua_State *L) {
    lua_rawgeti(L, LUA_REGISTRYINDEX, LUA_RIDX_MAINTHREAD);
    lua_State *main = lua_tothread(L, -1);
    lua_pop(L, 1);
    lua_xmove(L, main, 1);
    lua_pushinteger(L, lua_pcall(main, 0, 1, 0));
    lua_xmove(main, L, 1);
    return 2;
}

/* Resumes a new thread until it ends, with a number each time. */
static void drive(lua_State *L, const char *code) {
    printf("-- %s\n", code);
    lua_State *thread = lua_newthread(L);
    luaL_loadbuffer(thread, code, strlen(code), "=body");
    for (int round = 1;; round++) {
        lua_pushinteger(thread, round * 100);
        int status = lua_resume(thread, L, 1);
        printf("status %d and %d, ", status, lua_status(thread));
        if (status > LUA_YIELD) {
            luaL_traceback(L, thread, lua_tostring(thread, -1), 0);
            puts(lua_tostring(L, -1));
            SHOW(lua_resume(thread, L, 0));
            SHOW_TEXT(lua_tostring(thread, -1));
            break;
        }
        lua_gc(L, LUA_GCCOLLECT, 0);
        drain(thread, "values");
        if (status == LUA_OK)
            break;
    }
    lua_settop(L, 0);
}

static void test_yielded_stack(lua_State *L) {
    lua_State *thread = lua_newthread(L);
    SHOW(lua_pushthread(thread));
    SHOW(lua_tothread(thread, -1) == thread);
    SHOW(lua_isyieldable(thread));
    lua_pop(thread, 1);
    lua_pushcfunction(thread, yield_and_continue);
    run(thread, "return 'own', 'also own', 'yielded'");
    SHOW(lua_resume(thread, NULL, 3));
    STEP(thread, lua_pushvalue(thread, 1));
    STEP(thread, lua_settop(thread, 3));
    STEP(thread, lua_insert(thread, 1));
    SHOW(lua_absindex(thread, -1));
    STEP(thread, lua_remove(thread, 2));
    SHOW(lua_resume(thread, NULL, 1));
    drain(thread, "returned");

    /* A thread that has finished takes another function. */
    run(thread, "return function(...) return coroutine.yield(...) end, 1, 2");
    SHOW(lua_resume(thread, L, 2));
    drain(thread, "again");
    lua_setglobal(L, "thread");
    run(L, "return coroutine.status(thread), coroutine.resume(thread, 'from Lua')");
    drain(L, "finished by Lua");

    run(L, "thread = coroutine.create(yield_last) return thread, coroutine.resume(thread, 1, 2, 3)");
    thread = lua_tothread(L, 1);
    drain(L, "started by Lua");
    SHOW(lua_gettop(thread));
    lua_pushliteral(thread, "from C");
    SHOW(lua_resume(thread, L, 1));
    drain(thread, "finished by C");
}

static void test(lua_State *L) {
    const luaL_Reg functions[] = {
        {"yield_last", yield_last},         {"yield_and_continue", yield_and_continue},
        {"count_down", start_count_down},   {"call_continued", call_continued},
        {"call_plainly", call_plainly},     {"pcall_continued", pcall_continued},
        {"is_yieldable", is_yieldable},     {"resume_self", resume_self},
        {"call_on_main", call_on_main},     {NULL, NULL},
    };
    lua_pushglobaltable(L);
    luaL_setfuncs(L, functions, 0);
    lua_pop(L, 1);

    drive(L, "return ..., coroutine.yield(1, 2), coroutine.yield()");
    drive(L, "return yield_last('own', 'yielded')");
    drive(L, "return yield_and_continue('own', 'yielded')");
    drive(L, "return count_down()");
    drive(L, "return call_continued(math.abs, -1)");
    drive(L, "return call_continued(coroutine.yield, 1)");
    drive(L, "return call_continued(call_continued, yield_and_continue, 1)");
    drive(L, "return pcall_continued(math.abs, -1)");
    drive(L, "return pcall_continued(coroutine.yield, 1)");
    drive(L, "return pcall_continued(error, 'at once')");
    drive(L, "return pcall_continued(function() error('after ' .. coroutine.yield()) end)");
    drive(L, "return pcall(call_continued, function() yield_last(1) error('late') end)");
    drive(L, "return pcall_continued(call_continued, function() yield_last(1) error('late') end)");
    drive(L, "return pcall(call_plainly, coroutine.yield)");
    drive(L, "return is_yieldable(), call_plainly(is_yieldable), call_continued(is_yieldable)");
    drive(L, "return setmetatable({}, {__index = yield_last}).key");
    drive(L, "return resume_self()");
    drive(L, "return call_on_main(function() return select(2, coroutine.running()) end)");
    drive(L, "return call_on_main(function() error('on main') end)");
    drive(L, "call_continued(function() coroutine.yield() error('fatal') end)");
    test_yielded_stack(L);

    run(L, "return is_yieldable(), pcall(yield_last, 1)");
    drain(L, "outside");
    run(L, "return pcall_continued(error, 'outside')");
    drain(L, "outside");
    run(L, "local next_number, sum = coroutine.wrap(function() "
           "  for i = 1, 30000 do yield_last(i) end "
           "end), 0 "
           "for number in next_number do sum = sum + number end "
           "return sum");
    drain(L, "hot loop");
}
