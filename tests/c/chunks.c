/* Loading and dumping. */

#include "harness.h"

#include <unistd.h>

static const char *read_bytewise(lua_State *L, void *data, size_t *size) {
    const char **cursor = data;
    if (**cursor == '!')
        luaL_error(L, "the reader gave up");
    lua_gc(L, LUA_GCCOLLECT, 0);
    *size = 1;
    return **cursor ? (*cursor)++ : NULL;
}

static int write_to_buffer(lua_State *L, const void *piece, size_t size, void *buffer) {
    (void)L;
    luaL_addlstring(buffer, piece, size);
    return 0;
}

static int refuse_to_write(lua_State *L, const void *piece, size_t size, void *message) {
    (void)piece, (void)size;
    return message ? luaL_error(L, message) : 17;
}

static int dump_with_error(lua_State *L) { return lua_dump(L, refuse_to_write, "disk full", 0); }

static void call_loaded(lua_State *L, int status) {
    if (status == LUA_OK)
        lua_pcall(L, 0, LUA_MULTRET, 0);
    printf("status %d, ", status);
    drain(L, "loaded");
}

static void load_bytewise(lua_State *L, const char *text, const char *name, const char *mode) {
    call_loaded(L, lua_load(L, read_bytewise, &text, name, mode));
}

static void test_dump(lua_State *L) {
    for (int strip = 0; strip < 2; strip++) {
        luaL_Buffer buffer;
        size_t size;
        run(L, "return function() error(('dumped'):upper()) end");
        luaL_buffinit(L, &buffer);
        SHOW(lua_dump(L, write_to_buffer, &buffer, strip));
        luaL_pushresult(&buffer);
        const char *chunk = lua_tolstring(L, -1, &size);
        SHOW(size);
        SHOW(memcmp(chunk, LUA_SIGNATURE, 4));
        SHOW(luaL_loadbufferx(L, chunk, size, "dump", "t"));
        SHOW(luaL_loadbufferx(L, chunk, size - 1, "=cut", "b"));
        call_loaded(L, luaL_loadbufferx(L, chunk, size, "dump", "b"));
    }
    luaL_loadstring(L, "");
    SHOW(lua_dump(L, refuse_to_write, NULL, 0));
    TRY(L, dump_with_error);
    lua_getglobal(L, "print");
    SHOW(lua_dump(L, refuse_to_write, NULL, 0));
    drain(L, "not dumped");
}

static void test_files(lua_State *L) {
    char folder[] = "/tmp/grua-chunks-XXXXXX";
    if (!mkdtemp(folder) || chdir(folder))
        exit(1);
    FILE *file = fopen("script.lua", "w");
    fputs("\xef\xbb\xbf#!/bin/lua\nreturn debug.getinfo(1).source, debug.getinfo(1).currentline", file);
    fclose(file);
    call_loaded(L, luaL_loadfile(L, "script.lua"));
    call_loaded(L, luaL_loadfilex(L, "script.lua", "b"));
    call_loaded(L, luaL_loadfile(L, "missing.lua"));
    call_loaded(L, luaL_loadfile(L, "."));
    if (freopen("script.lua", "r", stdin))
        call_loaded(L, luaL_loadfile(L, NULL));
    SHOW(luaL_dofile(L, "script.lua"));
    drain(L, "dofile");
    remove("script.lua");
    rmdir(folder);
}

static void test(lua_State *L) {
    load_bytewise(L, "return 1 + 1, type(print)", "=bytes", NULL);
    load_bytewise(L, "error('x')", NULL, "t");
    load_bytewise(L, "return 1", "=bytes", "b");
    load_bytewise(L, "return +", "@file.lua", "bt");
    load_bytewise(L, "return !", "=bytes", NULL);
    load_bytewise(L, "", "=bytes", NULL);
    call_loaded(L, luaL_loadstring(L, "x = = 1\n-- a second line"));
    call_loaded(L, luaL_loadbuffer(L, "return 12345", 9, "part"));
    call_loaded(L, luaL_loadbuffer(L, NULL, 0, "empty"));
    SHOW(luaL_dostring(L, "return 1, 2"));
    SHOW(luaL_dostring(L, "error('x')"));
    drain(L, "dostring");
    test_dump(L);
    test_files(L);
}
