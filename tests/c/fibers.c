/* Fibers that share a state, each with a Lua thread. They wait in C functions, and go on in any order. */

#include "harness.h"

#include <ucontext.h>

enum { MANY = 300, STACK_SIZE = 96 << 10, LARGE_STACK_SIZE = 1 << 20 };

typedef struct {
    ucontext_t context;
    lua_State *thread;
    int is_done, status;
} Fiber;

static size_t stack_size = STACK_SIZE;
static ucontext_t scheduler;
static Fiber fibers[MANY], *current;

static int wait(lua_State *L) {
    swapcontext(&current->context, &scheduler);
    return lua_gettop(L);
}

static int wait_then_fail(lua_State *L) { return wait(L), luaL_error(L, "failed in %s", lua_tostring(L, 1)); }
static int wait_then_yield(lua_State *L) { return lua_yield(L, wait(L)); }
static int wait_then_call(lua_State *L) { return lua_call(L, wait(L) - 1, 1), 1; }

/* Raises an error on the thread that it is given, after a wait if it is told to. */
static int fail_on(lua_State *L) {
    if (lua_toboolean(L, 2))
        wait(L);
    return luaL_error(lua_tothread(L, 1), "failed aside");
}

static int fail_from_large_frame(lua_State *L) {
    volatile char buffer[64 << 10];
    buffer[0] = 0;
    return fail_on(L) + buffer[0];
}

static int call(lua_State *L) { return lua_call(L, lua_gettop(L) - 1, 1), 1; }

static void wait_in_hook(lua_State *L, lua_Debug *record) {
    (void)record;
    lua_getglobal(L, "count_hook");
    lua_call(L, 0, 0);
    wait(L);
}

static int set_hook(lua_State *L) { return lua_sethook(L, wait_in_hook, LUA_MASKLINE, 0), 0; }

static void body(void) {
    current->status = lua_pcall(current->thread, 1, 1, 0);
    current->is_done = 1;
}

static void start(lua_State *L, int number, const char *code, void *stack) {
    Fiber *fiber = &fibers[number];
    *fiber = (Fiber){.thread = lua_newthread(L)};
    luaL_loadbuffer(fiber->thread, code, strlen(code), "=fiber");
    lua_pushinteger(fiber->thread, number);
    getcontext(&fiber->context);
    fiber->context.uc_stack = (stack_t){.ss_sp = stack, .ss_size = stack_size};
    fiber->context.uc_link = &scheduler;
    makecontext(&fiber->context, body, 0);
}

static int step(int number) {
    current = &fibers[number];
    if (!current->is_done)
        swapcontext(&scheduler, &current->context);
    return !current->is_done;
}

/* Runs `code` on so many fibers, in an order that keeps changing, and shows how the last three end. */
static void run_on_fibers(lua_State *L, int count, char *stacks, const char *code) {
    int top = lua_gettop(L), failures = 0;
    lua_checkstack(L, count + LUA_MINSTACK);
    for (int i = 0; i < count; i++)
        start(L, i, code, stacks + i * stack_size);
    for (int round = 0, left = count; left > 0; round++) {
        left = 0;
        for (int i = 0; i < count; i++)
            left += step(round % 3 == 2 ? count - 1 - i : (i + round) % count);
        if (round < 20)
            lua_gc(L, LUA_GCCOLLECT, 0);
    }
    for (int i = 0; i < count; i++)
        failures += fibers[i].status != LUA_OK;
    printf("%d of %d failed\n", failures, count);
    for (int i = count - 3; i < count; i++)
        show_stack(fibers[i].thread, "  result");
    lua_settop(L, top);
}

static void run_programs(lua_State *L, char *stacks) {
    run_on_fibers(L, 3, stacks, "wait_then_fail(...)");
    run_on_fibers(L, 3, stacks,
                  "local n = ... return select(2, xpcall(wait_then_fail, function(e) return wait(e) .. n end, n))");
    run_on_fibers(L, 3, stacks, "return wait_then_call(wait_then_call, wait_then_fail, ...)");
    run_on_fibers(L, 3, stacks,
                  "local f = coroutine.wrap(function(n) wait_then_yield(n) return wait(n + 10) end)\n"
                  "return f(...) .. ' ' .. f()");
    run_on_fibers(L, 3, stacks, "local n = ... return (('abc'):gsub('.', function(c) return wait(c .. n) end))");
    run_on_fibers(L, 3, stacks, "hooks = 0 set_hook()\nlocal a = 1\nlocal b = 2\nreturn hooks");
    run_on_fibers(L, 3, stacks,
                  "local function depth(n) if n == 0 then return wait(0) end return 1 + depth(n - 1) end\n"
                  "local sum = 0 for i = 1, 300 do sum = sum + depth(i + ...) end return sum");
}

/* A C function in a coroutine raises an error on the fiber's thread, which is waiting for that. */
static void fail_aside(lua_State *L) {
    static const char *const calls[] = {
        "coroutine.wrap(fail)(thread, waits)",
        "coroutine.wrap(function() coroutine.wrap(fail)(thread, waits) end)()",
        "call(function() coroutine.wrap(fail)(thread, waits) end)",
    };
    char code[400], *stacks = malloc(3 * LARGE_STACK_SIZE);
    stack_size = LARGE_STACK_SIZE;
    for (int i = 0; i < 12; i++) {
        snprintf(code, sizeof code,
                 "local thread, fail, waits = coroutine.running(), %s, %s\n"
                 "return select(2, pcall(function() %s end)):match('failed aside$') .. ' ' .. ...",
                 i & 1 ? "fail_from_large_frame" : "fail_on", i & 2 ? "true" : "false", calls[i / 4]);
        run_on_fibers(L, 3, stacks, code);
    }
    stack_size = STACK_SIZE;
    free(stacks);
}

static int schedule_from_c(lua_State *L) { return run_programs(L, lua_touserdata(L, 1)), 0; }

static void test(lua_State *L) {
    lua_register(L, "wait", wait);
    lua_register(L, "wait_then_fail", wait_then_fail);
    lua_register(L, "wait_then_yield", wait_then_yield);
    lua_register(L, "wait_then_call", wait_then_call);
    lua_register(L, "set_hook", set_hook);
    lua_register(L, "fail_on", fail_on);
    lua_register(L, "fail_from_large_frame", fail_from_large_frame);
    lua_register(L, "call", call);
    run(L, "function count_hook() hooks = hooks + 1 end");
    char *stacks = malloc(MANY * STACK_SIZE), within_the_thread[3 * STACK_SIZE];
    run_programs(L, stacks);
    run_programs(L, within_the_thread);
    lua_pushlightuserdata(L, stacks);
    TRY(L, schedule_from_c);

    fail_aside(L);

    /* The calls that one fiber is in do not count against another's limit. */
    run_on_fibers(L, MANY, stacks, "return wait_then_call(wait_then_call, wait, ...)");

    /* A host may give up a fiber, and still look at its thread. */
    start(L, 0, "wait('for ever')", stacks);
    step(0);
    memset(stacks, 0xff, STACK_SIZE);
    show_stack(fibers[0].thread, "abandoned");
    run(L, "return pcall(string.rep)");
    drain(L, "afterwards");
    lua_gc(L, LUA_GCCOLLECT, 0);
    free(stacks);
}
