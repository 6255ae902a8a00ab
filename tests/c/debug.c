/* Frames, locals and upvalues. */

#include "harness.h"

static void show_record(const lua_Debug *record) {
    printf("%s %s '%s' in %s (%s) lines %d-%d at %d; upvalues %d parameters %d vararg %d tail %d\n",
           record->what, record->namewhat, or_null(record->name), record->short_src, record->source,
           record->linedefined, record->lastlinedefined, record->currentline, record->nups,
           record->nparams, record->isvararg, record->istailcall != 0);
}

static void show_frames(lua_State *L) {
    lua_Debug record;
    for (int level = 0; lua_getstack(L, level, &record); level++) {
        lua_getinfo(L, "nSltu", &record);
        /* The texts last as long as their function. */
        lua_gc(L, LUA_GCCOLLECT, 0);
        show_record(&record);
    }
}

static int frames(lua_State *L) { return show_frames(L), 0; }

static int locals(lua_State *L) {
    lua_Debug record;
    SHOW(lua_getstack(L, -1, &record));
    SHOW(lua_getstack(L, 1, &record));
    for (int number = -3; number <= 3; number++)
        SHOW_TEXT(lua_getlocal(L, &record, number));
    SHOW_TEXT(lua_getlocal(L, &record, 200));
    drain(L, "locals");
    run(L, "return 'unused', 'new vararg', 'new b'");
    SHOW_TEXT(lua_setlocal(L, &record, 2));
    SHOW_TEXT(lua_setlocal(L, &record, -1));
    SHOW_TEXT(lua_setlocal(L, &record, 200));
    drain(L, "left");
    return 0;
}

static int double_local(lua_State *L) {
    lua_Debug record;
    lua_getstack(L, 1, &record);
    lua_getlocal(L, &record, 1);
    lua_pushinteger(L, lua_tointeger(L, -1) * 2);
    lua_setlocal(L, &record, 1);
    return 0;
}

static void test_functions(lua_State *L) {
    lua_Debug record;
    run(L, "return function(first, second)\n local third = print\n\n return third\n end");
    SHOW_TEXT(lua_getlocal(L, NULL, 2));
    SHOW_TEXT(lua_getlocal(L, NULL, 3));
    SHOW(lua_getinfo(L, ">nSltuLf", &record));
    show_record(&record);
    for (int line = 1; line <= 5; line++)
        lua_rawgeti(L, 2, line);
    drain(L, "active lines");

    lua_pushinteger(L, 1);
    lua_pushcclosure(L, frames, 1);
    SHOW(lua_getinfo(L, ">nSltufL", &record));
    show_record(&record);
    SHOW_TEXT(lua_getupvalue(L, 1, 1));
    SHOW_TEXT(lua_setupvalue(L, 1, 2));
    SHOW(lua_upvalueid(L, 1, 1) != NULL);
    lua_pushvalue(L, 1);
    SHOW(lua_getinfo(L, ">X", &record));
    drain(L, "C function");

    luaL_loadstring(L, "-- a chunk whose first line is too long to show in a message at full length");
    lua_getinfo(L, ">nSltu", &record);
    show_record(&record);
}

static void test_upvalues(lua_State *L) {
    run(L, "local a, b = 'a', 'b' return function() return a, b end, function() return b end");
    for (int number = 0; number <= 3; number++)
        SHOW_TEXT(lua_getupvalue(L, 1, number));
    SHOW(lua_upvalueid(L, 1, 2) == lua_upvalueid(L, 2, 1));
    SHOW(lua_upvalueid(L, 1, 1) == lua_upvalueid(L, 2, 1));
    lua_upvaluejoin(L, 2, 1, 1, 1);
    SHOW(lua_upvalueid(L, 1, 1) == lua_upvalueid(L, 2, 1));
    lua_pushliteral(L, "changed");
    SHOW_TEXT(lua_setupvalue(L, 1, 1));
    lua_pushvalue(L, 2);
    lua_call(L, 0, 1);
    drain(L, "upvalues");
}

static void test(lua_State *L) {
    lua_register(L, "frames", frames);
    lua_register(L, "locals", locals);
    lua_register(L, "double_local", double_local);
    run(L, "local object = {}\n"
           "function object:method(...) frames() end\n"
           "local function tail() object:method() end\n"
           "function global(a, b) return tail() end\n"
           "local function outer() global() end\n"
           "local _ = setmetatable({}, {__add = outer}) + 1");
    run(L, "return (function(a, b, ...) local c = 3 locals() return b, ... end)(1, 2, 'x', 'y')");
    drain(L, "changed");
    run(L, "local sum = 0 "
           "for i = 1, 50000 do sum = sum + 1 if i % 10000 == 0 then double_local() end end "
           "return sum");
    drain(L, "changed in a hot loop");
    run(L, "local thread = coroutine.create(function(x)\n coroutine.yield() end)"
           "coroutine.resume(thread) return thread");
    show_frames(lua_tothread(L, 1));
    lua_settop(L, 0);
    test_functions(L);
    test_upvalues(L);
}
