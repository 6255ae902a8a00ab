/* Opening libraries one by one, defining modules, and sharing files with `io`. */

#include "harness.h"

#include <errno.h>

static int get_shared(lua_State *L) {
    lua_pushvalue(L, lua_upvalueindex(1));
    lua_pushvalue(L, lua_upvalueindex(2));
    return 2;
}

static int open_module(lua_State *L) {
    static const luaL_Reg plain[] = {{"open", open_module}, {NULL, NULL}};
    static const luaL_Reg sharing[] = {{"a", get_shared}, {"b", get_shared}, {NULL, NULL}};
    show_stack(L, "opening");
    luaL_newlib(L, plain);
    run(L, "return {}, 'second'");
    luaL_setfuncs(L, sharing, 2);
    return 1;
}

static void test_standard_libraries(void) {
    const luaL_Reg libraries[] = {
        {"_G", luaopen_base},           {LUA_LOADLIBNAME, luaopen_package},
        {LUA_COLIBNAME, luaopen_coroutine}, {LUA_TABLIBNAME, luaopen_table},
        {LUA_IOLIBNAME, luaopen_io},    {LUA_OSLIBNAME, luaopen_os},
        {LUA_STRLIBNAME, luaopen_string}, {LUA_MATHLIBNAME, luaopen_math},
        {LUA_UTF8LIBNAME, luaopen_utf8}, {LUA_DBLIBNAME, luaopen_debug},
        {LUA_BITLIBNAME, luaopen_bit32}, {NULL, NULL},
    };
    lua_State *L = luaL_newstate();
    for (const luaL_Reg *library = libraries; library->name; library++) {
        int fields = 0;
        SHOW(lua_getglobal(L, library->name));
        luaL_requiref(L, library->name, library->func, 1);
        for (lua_pushnil(L); lua_next(L, 2); lua_pop(L, 1))
            fields++;
        printf("%d fields, ", fields);
        drain(L, library->name);
    }
    run(L, "print(('x'):rep(3), require('math') == math)");
    /* Older hosts call an opener directly. */
    SHOW(luaopen_table(L));
    drain(L, "directly");
    lua_close(L);
}

static void test_modules(lua_State *L) {
    luaL_requiref(L, "module", open_module, 0);
    run(L, "return module, require('module').a() == require('module').b(), require('module').b()");
    luaL_requiref(L, "module", open_module, 1);
    run(L, "return module == package.loaded.module");
    drain(L, "required");

    SHOW(luaL_getsubtable(L, LUA_REGISTRYINDEX, LUA_PRELOAD_TABLE));
    lua_pushcfunction(L, open_module);
    lua_setfield(L, 1, "preloaded");
    SHOW(luaL_getsubtable(L, -1, "fresh"));
    SHOW(luaL_getsubtable(L, -2, "fresh"));
    SHOW(lua_rawequal(L, 2, 3));
    run(L, "return require('preloaded')");
    drain(L, "preloaded");
}

static int close_stream(lua_State *L) {
    luaL_Stream *stream = luaL_checkudata(L, 1, LUA_FILEHANDLE);
    SHOW(stream->closef == NULL);
    return luaL_fileresult(L, fclose(stream->f) == 0, NULL);
}

static int new_stream(lua_State *L) {
    luaL_Stream *stream = lua_newuserdata(L, sizeof *stream);
    *stream = (luaL_Stream){tmpfile(), close_stream};
    luaL_setmetatable(L, LUA_FILEHANDLE);
    return 1;
}

static int write_and_close(lua_State *L) {
    luaL_Stream *stream = luaL_checkudata(L, 1, LUA_FILEHANDLE);
    lua_CFunction close = stream->closef;
    fputs("written by C\n", stream->f);
    stream->closef = NULL;
    return close(L);
}

static void test_streams(lua_State *L) {
    lua_register(L, "new_stream", new_stream);
    lua_register(L, "write_and_close", write_and_close);
    run(L, "local file = new_stream() "
           "file:write('one\\ntwo'):seek('set') "
           "print(io.type(file), file:read('l', 'a')) "
           "print(file:close(), io.type(file)) "
           "new_stream() collectgarbage() "
           "file = io.tmpfile() "
           "print(write_and_close(file), io.type(file)) "
           "print(write_and_close(io.stdout))");
    errno = ENOENT;
    SHOW(luaL_fileresult(L, 0, "name"));
    errno = EACCES;
    SHOW(luaL_fileresult(L, 0, NULL));
    drain(L, "files");
    SHOW(luaL_execresult(L, system("exit 0")));
    SHOW(luaL_execresult(L, system("exit 3")));
    SHOW(luaL_execresult(L, system("kill -9 $$")));
    errno = ENOMEM;
    SHOW(luaL_execresult(L, -1));
    drain(L, "commands");
}

/* It is from POSIX's extensions, which the harness does not ask for. */
void srandom(unsigned seed);
long random(void);

/* Every state draws from the process's generator, in compiled code too. */
static void test_random_numbers(void) {
    srandom(42);
    for (int i = 0; i < 3; i++) {
        lua_State *L = luaL_newstate();
        luaL_openlibs(L);
        run(L, "local sum = 0 for i = 1, 100000 do sum = sum + math.random(9) end return sum, math.random()");
        drain(L, "drawn");
        SHOW(random());
        if (i == 1)
            run(L, "math.randomseed(7)");
        lua_close(L);
    }
}

static void test(lua_State *L) {
    test_random_numbers();
    test_standard_libraries();
    test_modules(L);
    test_streams(L);
}
