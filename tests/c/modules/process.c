/* Gives a script a view of its process: threads, memory, forks and signals. Linux only. */

#define _GNU_SOURCE
#include <dirent.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include <sys/wait.h>
#include <unistd.h>

#include "lauxlib.h"
#include "lualib.h"

/* How many threads of the process compile. */
static int compilers(lua_State *L) {
    DIR *tasks = opendir("/proc/self/task");
    int count = 0;
    for (struct dirent *task; (task = readdir(tasks));) {
        char path[300], name[32] = "";
        snprintf(path, sizeof path, "/proc/self/task/%s/comm", task->d_name);
        FILE *file = fopen(path, "r");
        if (!file) continue;
        count += fgets(name, sizeof name, file) && !strcmp(name, "grua-compiler\n");
        fclose(file);
    }
    closedir(tasks);
    lua_pushinteger(L, count);
    return 1;
}

/* Makes a state that has run some code, and gives it as a light userdata. */
static int open_state(lua_State *L) {
    lua_State *state = luaL_newstate();
    luaL_openlibs(state);
    if (luaL_dostring(state, luaL_checkstring(L, 1))) return luaL_error(L, "%s", lua_tostring(state, -1));
    lua_pushlightuserdata(L, state);
    return 1;
}

static int close_state(lua_State *L) {
    lua_close(lua_touserdata(L, 1));
    return 0;
}

static int set_variable(lua_State *L) {
    return setenv(luaL_checkstring(L, 1), luaL_checkstring(L, 2), 1) ? luaL_error(L, "setenv failed") : 0;
}

/* Sleeps for all of these milliseconds, whatever signal comes. */
static int nap(lua_State *L) {
    lua_Integer milliseconds = luaL_checkinteger(L, 1);
    struct timespec time = {milliseconds / 1000, milliseconds % 1000 * 1000000};
    while (nanosleep(&time, &time)) continue;
    return 0;
}

/* Says whether this is the child. */
static int split(lua_State *L) {
    fflush(NULL);
    lua_pushboolean(L, fork() == 0);
    return 1;
}

/* The exit status of a child. */
static int reap(lua_State *L) {
    int status = -1;
    wait(&status);
    lua_pushinteger(L, WIFEXITED(status) ? WEXITSTATUS(status) : -1);
    return 1;
}

/* Blocks a signal whose default is to end the process, sends it, and says whether it could take it. */
static int await_signal(lua_State *L) {
    sigset_t set;
    int taken = 0;
    sigemptyset(&set);
    sigaddset(&set, SIGUSR1);
    pthread_sigmask(SIG_BLOCK, &set, NULL);
    kill(getpid(), SIGUSR1);
    usleep(20000);
    lua_pushboolean(L, !sigwait(&set, &taken) && taken == SIGUSR1);
    return 1;
}

int luaopen_process(lua_State *L) {
    static const luaL_Reg functions[] = {
        {"compilers", compilers}, {"open_state", open_state}, {"close_state", close_state},
        {"setenv", set_variable}, {"nap", nap},               {"fork", split},
        {"wait", reap},           {"await_signal", await_signal}, {NULL, NULL},
    };
    luaL_newlib(L, functions);
    return 1;
}
