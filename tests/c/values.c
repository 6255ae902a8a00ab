/* Pushing values, asking what they are, and converting them. */

#include "harness.h"

static int nothing(lua_State *L) { return 0 * lua_gettop(L); }

static void describe(lua_State *L, int index) {
    int is_integer, is_number;
    lua_Integer integer = lua_tointegerx(L, index, &is_integer);
    lua_Number number = lua_tonumberx(L, index, &is_number);
    printf("%-8s number %d string %d integer %d C %d userdata %d truth %d; %lld (%d) %g (%d); ",
           luaL_typename(L, index), lua_isnumber(L, index), lua_isstring(L, index),
           lua_isinteger(L, index), lua_iscfunction(L, index), lua_isuserdata(L, index),
           lua_toboolean(L, index), integer, is_integer, number, is_number);
    printf("length %zu; pointers %d%d%d%d; ", lua_rawlen(L, index), !!lua_topointer(L, index),
           !!lua_touserdata(L, index), !!lua_tothread(L, index), !!lua_tocfunction(L, index));
    size_t length = 99;
    const char *text = lua_tolstring(L, index, &length);
    printf("%s (%zu) %s\n", or_null(text), length, luaL_typename(L, index));
}

static const char *format(lua_State *L, const char *pattern, ...) {
    va_list arguments;
    va_start(arguments, pattern);
    const char *text = lua_pushvfstring(L, pattern, arguments);
    va_end(arguments);
    return text;
}

static int bad_format(lua_State *L) {
    lua_pushfstring(L, lua_tostring(L, 1), 1);
    return 1;
}

static void test_conversions(lua_State *L) {
    lua_checkstack(L, 40);
    lua_pushnil(L);
    lua_pushboolean(L, 0);
    lua_pushboolean(L, 256);
    lua_pushinteger(L, LUA_MININTEGER);
    lua_pushnumber(L, 3.0);
    lua_pushnumber(L, -0.5);
    lua_pushnumber(L, 1e100);
    lua_pushstring(L, NULL);
    lua_pushstring(L, " 0x10 ");
    lua_pushliteral(L, "1e2");
    lua_pushlstring(L, "1\0002", 3);
    lua_pushlstring(L, NULL, 0);
    lua_pushlightuserdata(L, L);
    lua_pushlightuserdata(L, NULL);
    lua_newuserdata(L, 13);
    lua_pushcfunction(L, nothing);
    SHOW(lua_pushthread(L));
    run(L, "return {1, 2, 3}, function() end, print");
    for (int index = 1; index <= lua_gettop(L) + 1; index++)
        describe(L, index);
    lua_settop(L, 0);

    for (int type = LUA_TNONE; type < LUA_NUMTAGS; type++)
        puts(lua_typename(L, type));
    SHOW(lua_stringtonumber(L, "  12  "));
    SHOW(lua_stringtonumber(L, "0x1p4"));
    SHOW(lua_stringtonumber(L, "12x"));
    SHOW(lua_stringtonumber(L, ""));
    drain(L, "numbers");
}

static void test_formats(lua_State *L) {
    SHOW_TEXT(lua_pushfstring(L, "%s|%s|%d|%I|%f|%f|%%", "a", NULL, -5, LUA_MAXINTEGER, 2.0, 0.1));
    SHOW_TEXT(format(L, "%c%c|%U|%U|%p|%p|", 'x', 7, 0x41L, 0x20acL, (void *)0x1234, NULL));
    SHOW_TEXT(lua_pushfstring(L, ""));
    SHOW(lua_gettop(L));
    lua_settop(L, 0);
    lua_pushliteral(L, "%x");
    TRY(L, bad_format);
    lua_pushliteral(L, "50%");
    TRY(L, bad_format);
}

static void test_addresses(lua_State *L) {
    run(L, "return {}, coroutine.create(print), function() end, print");
    lua_newuserdata(L, 1);
    for (int index = 1; index <= 5; index++) {
        lua_pushfstring(L, "%s: %p", luaL_typename(L, index), lua_topointer(L, index));
        luaL_tolstring(L, index, NULL);
        SHOW(lua_rawequal(L, -1, -2));
        lua_pop(L, 2);
    }
    SHOW(lua_topointer(L, 2) == lua_tothread(L, 2));
    SHOW(lua_topointer(L, 5) == lua_touserdata(L, 5));
    lua_settop(L, 0);
}

/* A C function without upvalues is its address, and so is a function of the library. */
static void test_function_identity(lua_State *L) {
    lua_pushcfunction(L, nothing);
    lua_gc(L, LUA_GCCOLLECT, 0);
    lua_pushcfunction(L, nothing);
    lua_pushnil(L);
    lua_pushcclosure(L, nothing, 1);
    SHOW(lua_rawequal(L, 1, 2));
    SHOW(lua_rawequal(L, 1, 3));
    SHOW(lua_tocfunction(L, 3) == nothing);
    lua_settop(L, 0);

    run(L, "return string.rep, pairs, error");
    lua_CFunction rep = lua_tocfunction(L, 1), pairs = lua_tocfunction(L, 2);
    lua_CFunction error = lua_tocfunction(L, 3);
    SHOW(rep != pairs && rep == lua_tocfunction(L, 1));
    lua_pushcfunction(L, rep);
    lua_pushcfunction(L, pairs);
    SHOW(lua_rawequal(L, 1, 4) && lua_rawequal(L, 2, 5));
    lua_settop(L, 0);

    lua_State *other = luaL_newstate();
    run(other, "return 'ab', 3");
    TRY(other, rep);
    run(other, "return 'carried over'");
    TRY(other, error);
    lua_close(other);
}

static void test(lua_State *L) {
    test_conversions(L);
    test_formats(L);
    test_addresses(L);
    test_function_identity(L);
}
