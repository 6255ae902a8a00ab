/* Runs a script in a new state, on a thread or a fiber that has a small stack with a guard below it. */

#define _DEFAULT_SOURCE

#include <pthread.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <ucontext.h>

#include "lauxlib.h"
#include "lualib.h"

enum { GUARD_SIZE = 1 << 20 };

static const char *script;

/* Calls a function on a new Lua thread, where the count of nested calls starts again. */
static int call_on_new_thread(lua_State *L) {
    lua_State *thread = lua_newthread(L);
    lua_pushvalue(L, 1);
    lua_xmove(L, thread, 1);
    int status = lua_pcall(thread, 0, 1, 0);
    lua_xmove(thread, L, 1);
    return status == LUA_OK ? 1 : lua_error(L);
}

/* Calls a function from a frame as large as those with a `luaL_Buffer` are. */
static int call_with_buffer(lua_State *L) {
    luaL_Buffer buffer;
    luaL_buffinit(L, &buffer);
    lua_call(L, 0, 1);
    luaL_addvalue(&buffer);
    return luaL_pushresult(&buffer), 1;
}

/* Takes most of a stack of 256 KiB. */
static int use_large_frame(lua_State *L) {
    volatile char buffer[200 << 10];
    for (size_t end = sizeof buffer; end > 0; end -= 512)
        buffer[end - 1] = 1;
    lua_pushinteger(L, buffer[511]);
    return 1;
}

/* Makes an unprotected call on a new Lua thread, far below its own caller. */
static int call_aside_from_large_frame(lua_State *L) {
    volatile char buffer[64 << 10] = {0};
    lua_State *thread = lua_newthread(L);
    lua_pushvalue(L, 1);
    lua_xmove(L, thread, 1);
    lua_call(thread, 0, 0);
    return buffer[0];
}

/* Raises an error on the main thread, far below its own caller. */
static int fail_on_main_from_large_frame(lua_State *L) {
    volatile char buffer[64 << 10] = {0};
    lua_rawgeti(L, LUA_REGISTRYINDEX, LUA_RIDX_MAINTHREAD);
    return luaL_error(lua_tothread(L, -1), "failed") + buffer[0];
}

static lua_State *prepared;

static void *prepare(void *data) {
    lua_State *L = prepared = luaL_newstate();
    luaL_openlibs(L);
    lua_register(L, "call_on_new_thread", call_on_new_thread);
    lua_register(L, "call_with_buffer", call_with_buffer);
    lua_register(L, "use_large_frame", use_large_frame);
    lua_register(L, "call_aside_from_large_frame", call_aside_from_large_frame);
    lua_register(L, "fail_on_main_from_large_frame", fail_on_main_from_large_frame);
    /* A call has the state look at the stack that it is on. */
    if (luaL_dostring(L, "return"))
        exit(1);
    return data;
}

static void run_script(void) {
    if (!prepared)
        prepare(NULL);
    if (luaL_dofile(prepared, script)) {
        fputs(lua_tostring(prepared, -1), stderr);
        exit(1);
    }
    lua_close(prepared);
    prepared = NULL;
}

static void *thread_body(void *data) { return run_script(), data; }

static int on_thread(lua_State *L) {
    pthread_attr_t attributes;
    pthread_t thread;
    script = luaL_checkstring(L, 2);
    pthread_attr_init(&attributes);
    pthread_attr_setguardsize(&attributes, GUARD_SIZE);
    if (pthread_attr_setstacksize(&attributes, luaL_checkinteger(L, 1) << 10) ||
        pthread_create(&thread, &attributes, thread_body, NULL))
        return luaL_error(L, "no thread");
    return pthread_join(thread, NULL), 0;
}

static void run_on_fiber(char *stack, size_t size) {
    static ucontext_t outside, fiber;
    getcontext(&fiber);
    fiber.uc_stack = (stack_t){.ss_sp = stack, .ss_size = size};
    fiber.uc_link = &outside;
    makecontext(&fiber, run_script, 0);
    swapcontext(&outside, &fiber);
}

static int on_fiber(lua_State *L) {
    size_t size = luaL_checkinteger(L, 1) << 10;
    script = luaL_checkstring(L, 2);
    char *guard = mmap(NULL, GUARD_SIZE + size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (guard == MAP_FAILED || mprotect(guard + GUARD_SIZE, size, PROT_READ | PROT_WRITE))
        return luaL_error(L, "no fiber");
    return run_on_fiber(guard + GUARD_SIZE, size), 0;
}

/* The state is made on a thread that then ends, and the fiber lies where that thread's stack was. */
static int after_thread(lua_State *L) {
    enum { WHOLE = 16 << 20, BELOW = 12 << 20 };
    pthread_attr_t attributes;
    pthread_t thread;
    size_t size = luaL_checkinteger(L, 1) << 10;
    script = luaL_checkstring(L, 2);
    char *stack = mmap(NULL, WHOLE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    pthread_attr_init(&attributes);
    if (stack == MAP_FAILED || pthread_attr_setstack(&attributes, stack, WHOLE) ||
        pthread_create(&thread, &attributes, prepare, NULL) || pthread_join(thread, NULL) ||
        mprotect(stack, BELOW, PROT_NONE))
        return luaL_error(L, "no thread");
    return run_on_fiber(stack + BELOW, size), 0;
}

int luaopen_cramped(lua_State *L) {
    static const luaL_Reg functions[] = {
        {"on_thread", on_thread}, {"on_fiber", on_fiber}, {"after_thread", after_thread}, {NULL, NULL}};
    luaL_newlib(L, functions);
    return 1;
}
