/*
 * Threads of the system that share a state under the host's lock, each with a Lua thread. Like
 * HAProxy, they read and pop their own values after they have let go of the lock.
 */

#include "harness.h"

#include <pthread.h>
#include <sched.h>

enum { WORKERS = 3, ROUNDS = 4000 };

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

typedef struct {
    lua_State *thread;
    int mistakes;
} Worker;

/* Whether the stack holds `number` and "text", asked in many ways while others run the state. */
static int holds(lua_State *L, lua_Integer number) {
    int is_right = 1;
    for (int i = 0; i < 20; i++) {
        if (i == 10 && number % 8 == 0)
            sched_yield();
        is_right &= lua_gettop(L) == 2 && lua_absindex(L, -1) == 2 && lua_isnone(L, 3);
        is_right &= lua_isinteger(L, 1) && lua_tointeger(L, -2) == number && lua_toboolean(L, 1);
        is_right &= lua_tonumber(L, 1) == number && luaL_checkinteger(L, 1) == number;
        is_right &= lua_type(L, 2) == LUA_TSTRING && !strcmp(lua_tostring(L, 2), "text");
        is_right &= lua_rawlen(L, 2) == 4 && !lua_rawequal(L, 1, 2) && !lua_touserdata(L, 1);
    }
    return is_right;
}

static int wait_unlocked(lua_State *L) {
    lua_Integer number = lua_tointeger(L, 1);
    pthread_mutex_unlock(&lock);
    int is_right = holds(L, number) && lua_isyieldable(L) && lua_tointeger(L, lua_upvalueindex(1)) == 7;
    pthread_mutex_lock(&lock);
    if (!is_right || number % 16 == 0)
        return luaL_error(L, "%s", is_right ? "on purpose" : "misread");
    return 2;
}

static void *work(void *data) {
    Worker *worker = data;
    lua_State *L = worker->thread;
    for (int round = 0; round < ROUNDS; round++) {
        pthread_mutex_lock(&lock);
        if (round % 2 == 0)
            lua_getglobal(L, "serve");
        lua_pushinteger(L, round);
        int status = lua_resume(L, NULL, 1);
        pthread_mutex_unlock(&lock);
        worker->mistakes += status != (round % 2 ? LUA_OK : LUA_YIELD) || lua_status(L) != status;
        worker->mistakes += !holds(L, round);
        lua_pop(L, 2);
        worker->mistakes += lua_gettop(L) != 0;
    }
    return NULL;
}

static void test(lua_State *L) {
    lua_pushinteger(L, 7);
    lua_pushcclosure(L, wait_unlocked, 1);
    lua_setglobal(L, "wait");
    /* The reference's collector may move the stack of any thread. */
    lua_gc(L, LUA_GCSTOP, 0);
    run(L, "function serve(n)\n"
           "  local ok, result = pcall(wait, n, 'text')\n"
           "  assert(result == (n % 16 == 0 and 'on purpose' or n), result)\n"
           "  local sum = 0 for i = 1, 100 do sum = sum + i end\n"
           "  return coroutine.yield(n + sum - 5050, 'text'), 'text'\n"
           "end");
    Worker workers[WORKERS];
    pthread_t threads[WORKERS];
    for (int i = 0; i < WORKERS; i++)
        workers[i] = (Worker){lua_newthread(L), 0};
    for (int i = 0; i < WORKERS; i++)
        pthread_create(&threads[i], NULL, work, &workers[i]);
    for (int i = 0; i < WORKERS; i++) {
        pthread_join(threads[i], NULL);
        SHOW(workers[i].mistakes);
    }
}
