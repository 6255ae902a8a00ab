/*
 * What the C test programs share. Each defines `test`, and prints what it finds. Its `.out` file is
 * what it prints when it is built against Lua 5.3.6.
 */

#define _POSIX_C_SOURCE 200809L

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lauxlib.h"
#include "lua.h"
#include "lualib.h"

static void test(lua_State *L);

#define SHOW(expression) printf("%s = %lld\n", #expression, (long long)(expression))
#define SHOW_FLOAT(expression) printf("%s = %.17g\n", #expression, (double)(expression))
#define SHOW_TEXT(expression) printf("%s = %s\n", #expression, or_null(expression))
/* Runs a statement, and shows the stack that it leaves. */
#define STEP(L, statement) (statement, show_stack(L, #statement))

static inline const char *or_null(const char *text) { return text ? text : "NULL"; }

static inline void show_value(lua_State *L, int index) {
    if (lua_isinteger(L, index))
        printf("%lld", lua_tointeger(L, index));
    else if (lua_type(L, index) == LUA_TNUMBER)
        printf("%.14gf", lua_tonumber(L, index));
    else if (lua_type(L, index) == LUA_TSTRING)
        printf("'%s'", lua_tostring(L, index));
    else if (lua_isboolean(L, index))
        printf(lua_toboolean(L, index) ? "true" : "false");
    else
        printf("%s", luaL_typename(L, index));
}

static inline void show_stack(lua_State *L, const char *label) {
    printf("%s:", label);
    for (int index = 1; index <= lua_gettop(L); index++) {
        putchar(' ');
        show_value(L, index);
    }
    putchar('\n');
}

/* Shows the stack, and empties it. */
static inline void drain(lua_State *L, const char *label) {
    show_stack(L, label);
    lua_settop(L, 0);
}

/* Runs Lua code that must succeed, and leaves its results. */
static inline void run(lua_State *L, const char *code) {
    if (luaL_loadbuffer(L, code, strlen(code), "=code") || lua_pcall(L, 0, LUA_MULTRET, 0)) {
        fprintf(stderr, "%s\n", lua_tostring(L, -1));
        exit(1);
    }
}

/* Calls a function on the whole stack, protected, and shows what comes of it. */
#define TRY(L, function) try_function(L, function, #function)

static inline void try_function(lua_State *L, lua_CFunction function, const char *name) {
    lua_pushcfunction(L, function);
    lua_insert(L, 1);
    printf("status %d, ", lua_pcall(L, lua_gettop(L) - 1, LUA_MULTRET, 0));
    drain(L, name);
}

static int run_test(void) {
    lua_State *L = luaL_newstate();
    luaL_openlibs(L);
    test(L);
    lua_close(L);
    return 0;
}

#ifdef AS_MODULE
/* Loaded into the `grua` command, the program needs no library to be installed. */
int luaopen_program(lua_State *L) {
    (void)L;
    return run_test();
}
#else
int main(void) { return run_test(); }
#endif
