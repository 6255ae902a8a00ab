/* Hooks: their events, their errors and their yields. */

#include "harness.h"

#include <signal.h>
#include <sys/time.h>

static void trace(lua_State *L, lua_Debug *record) {
    int line = record->currentline;
    lua_getinfo(L, "nSl", record);
    printf("event %d line %d: %s %s at %d\n", record->event, line, record->what,
           or_null(record->name), record->currentline);
    /* Hooks do not see what a hook calls. */
    run(L, "local unseen = 1");
}

static int counted;

static void count(lua_State *L, lua_Debug *record) {
    (void)L;
    counted += record->event == LUA_HOOKCOUNT;
}

static void stop(lua_State *L, lua_Debug *record) {
    (void)record;
    lua_sethook(L, NULL, 0, 0);
    luaL_error(L, "stopped");
}

static void preempt(lua_State *L, lua_Debug *record) {
    (void)record;
    lua_yield(L, 0);
    counted++;
}

static lua_State *interrupted;

static void on_alarm(int number) {
    (void)number;
    lua_sethook(interrupted, stop, LUA_MASKCALL | LUA_MASKRET | LUA_MASKCOUNT, 1);
}

static void call_hooked(lua_State *L, lua_Hook hook, int mask, int period, const char *code) {
    luaL_loadbuffer(L, code, strlen(code), "=hooked");
    lua_sethook(L, hook, mask, period);
    int status = lua_pcall(L, 0, LUA_MULTRET, 0);
    lua_sethook(L, NULL, 0, 0);
    printf("status %d, ", status);
    drain(L, "results");
}

static void test_settings(lua_State *L) {
    SHOW(lua_gethook(L) == NULL);
    lua_sethook(L, count, LUA_MASKCOUNT | LUA_MASKRET, 100);
    lua_State *thread = lua_newthread(L);
    SHOW(lua_gethook(thread) == count);
    SHOW(lua_gethookmask(thread));
    SHOW(lua_gethookcount(thread));
    run(L, "return debug.gethook()");
    drain(L, "seen from Lua");
    lua_sethook(L, count, 0, 0);
    SHOW(lua_gethook(L) == NULL);
    SHOW(lua_gethookmask(L));

    /* A host can put aside the hook that a script has set. */
    run(L, "lines = 0 debug.sethook(function() lines = lines + 1 end, 'l')");
    lua_Hook saved = lua_gethook(L);
    int mask = lua_gethookmask(L);
    lua_sethook(L, NULL, 0, 0);
    call_hooked(L, saved, mask, 0, "local a = 1\nlocal b = 2\nreturn lines, type(debug.gethook())");
}

static void test_preemption(lua_State *L, int mask, int period) {
    lua_State *thread = lua_newthread(L);
    luaL_loadstring(thread, "local sum = 0\nfor i = 1, 100 do\nsum = sum + select('#', table.unpack{i, i})\nend\n"
                            "return sum");
    lua_sethook(thread, preempt, mask, period);
    int yields = counted = 0, values = 0;
    for (; lua_resume(thread, L, 0) == LUA_YIELD; yields++) {
        values += lua_gettop(thread);
        lua_gc(L, LUA_GCCOLLECT, 0);
    }
    printf("%d yields of %d values, %d hooks ended, ", yields, values, counted);
    drain(thread, "result");
    lua_settop(L, 0);
}

static lua_State *bounded;

static int run_bounded(lua_State *L) {
    (void)L;
    call_hooked(bounded, stop, LUA_MASKCOUNT, 1000, "for i = 1, 1e6 do end return 'not stopped'");
    return 0;
}

static void run_bounded_once(lua_State *L, lua_Debug *record) {
    (void)record;
    lua_sethook(L, NULL, 0, 0);
    run_bounded(L);
}

static void yield_then_resume(lua_State *L, lua_Debug *record) {
    (void)record;
    lua_yield(L, 0);
    luaL_loadstring(bounded, "coroutine.yield(1, 2, 3)");
    lua_resume(bounded, L, 0);
}

/* One thread's hook or finalizer does not keep the hook of another from running. */
static void test_other_threads(lua_State *L) {
    bounded = lua_newthread(L);
    luaL_ref(L, LUA_REGISTRYINDEX);
    lua_register(L, "run_bounded", run_bounded);
    run(L, "run_bounded() setmetatable({}, {__gc = run_bounded}) collectgarbage()");
    call_hooked(L, run_bounded_once, LUA_MASKLINE, 0, "return 1");

    lua_State *thread = lua_newthread(L);
    luaL_loadstring(thread, "local a, b, c, d");
    lua_sethook(thread, yield_then_resume, LUA_MASKLINE, 0);
    SHOW(lua_resume(thread, L, 0));
    SHOW(lua_gettop(thread));
    lua_settop(L, 0);
}

static void test(lua_State *L) {
    call_hooked(L, trace, LUA_MASKCALL | LUA_MASKRET | LUA_MASKLINE, 0,
                "local function leaf(x)\n return math.abs(x) + 1\n end\n"
                "local function tail(x) return leaf(x) end\n"
                "for i = 1, 2 do\n tail(i)\n end\n return 'done'");
    call_hooked(L, count, LUA_MASKCOUNT, 100, "local x = 0 for i = 1, 10000 do x = x + i end");
    SHOW(counted);
    call_hooked(L, stop, LUA_MASKCOUNT, 1000, "while true do end");
    call_hooked(L, stop, LUA_MASKCALL, 0, "return 1");
    call_hooked(L, preempt, LUA_MASKLINE, 0, "return 1");
    test_settings(L);
    test_preemption(L, LUA_MASKLINE, 0);
    test_preemption(L, LUA_MASKCOUNT, 7);
    test_other_threads(L);

    /* By the time of the signal, the loop is native code. */
    interrupted = L;
    signal(SIGALRM, on_alarm);
    luaL_loadstring(L, "local x = 0 while true do x = x + 1 end");
    setitimer(ITIMER_REAL, &(struct itimerval){.it_value.tv_usec = 100000}, NULL);
    SHOW(lua_pcall(L, 0, 0, 0));
    drain(L, "interrupted");
}
