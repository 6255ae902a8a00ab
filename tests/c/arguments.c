/* Checking arguments, and the named types of userdata. */

#include "harness.h"

static int integer(lua_State *L) { return lua_pushinteger(L, luaL_checkinteger(L, 1)), 1; }
static int number(lua_State *L) { return lua_pushnumber(L, luaL_checknumber(L, 1)), 1; }
static int string(lua_State *L) { return lua_pushstring(L, luaL_checkstring(L, 1)), 1; }
static int any(lua_State *L) { return luaL_checkany(L, 1), 0; }
static int table(lua_State *L) { return luaL_checktype(L, 1, LUA_TTABLE), 0; }
static int point(lua_State *L) { return lua_pushinteger(L, *(int *)luaL_checkudata(L, 1, "Point")), 1; }
static int is_point(lua_State *L) { return lua_pushboolean(L, !!luaL_testudata(L, 1, "Point")), 1; }
static int opt_integer(lua_State *L) { return lua_pushinteger(L, luaL_optinteger(L, 1, 5)), 1; }
static int opt_number(lua_State *L) { return lua_pushnumber(L, luaL_optnumber(L, 1, 0.5)), 1; }

static int opt_string(lua_State *L) {
    size_t length;
    lua_pushstring(L, luaL_optlstring(L, 1, "fallback", &length));
    lua_pushinteger(L, (lua_Integer)length);
    return 2;
}

static int option(lua_State *L) {
    const char *const options[] = {"text", "3", "other", NULL};
    lua_pushinteger(L, luaL_checkoption(L, 1, "other", options));
    lua_pushinteger(L, luaL_checkoption(L, 1, NULL, options));
    return 2;
}

static int last_is_integer(lua_State *L) { return luaL_checkinteger(L, -1), 0; }

static int second_is_positive(lua_State *L) {
    luaL_argcheck(L, lua_tointeger(L, 2) > 0, 2, "must be positive");
    return 0;
}

static int text_of(lua_State *L) {
    size_t length;
    luaL_tolstring(L, -1, &length);
    lua_pushinteger(L, (lua_Integer)length);
    return 2;
}

static void test_metatables(lua_State *L) {
    SHOW(luaL_newmetatable(L, "Point"));
    SHOW(luaL_newmetatable(L, "Point"));
    SHOW(luaL_getmetatable(L, "Point"));
    SHOW(lua_rawequal(L, 1, 2) && lua_rawequal(L, 1, 3));
    run(L, "return function() return 'a point' end");
    lua_setfield(L, 1, "__tostring");
    lua_settop(L, 0);

    *(int *)lua_newuserdata(L, sizeof(int)) = 77;
    SHOW(luaL_getmetafield(L, 1, "__name"));
    SHOW(luaL_callmeta(L, 1, "__tostring"));
    luaL_setmetatable(L, "Point");
    SHOW(luaL_callmeta(L, -1, "__tostring"));
    SHOW(luaL_callmeta(L, 1, "__missing"));
    SHOW(luaL_getmetafield(L, 1, "__name"));
    SHOW(luaL_getmetafield(L, 1, "__missing"));
    lua_pushvalue(L, 1);
    lua_setglobal(L, "a_point");
    drain(L, "point");
    lua_pushlightuserdata(L, L);
    lua_setglobal(L, "a_pointer");
}

static void test(lua_State *L) {
    const luaL_Reg checks[] = {
        {"integer", integer},       {"number", number},         {"string", string},
        {"any", any},               {"table", table},           {"point", point},
        {"is_point", is_point},     {"opt_integer", opt_integer}, {"opt_number", opt_number},
        {"opt_string", opt_string}, {"option", option},         {NULL, NULL},
    };
    const char *const arguments[] = {
        "", "nil", "3", "2.5", "'4.0'", "'text'", "{}", "a_point", "a_pointer", "io.stdout",
    };
    test_metatables(L);
    for (const luaL_Reg *check = checks; check->name; check++)
        for (size_t i = 0; i < sizeof arguments / sizeof *arguments; i++) {
            char code[100];
            snprintf(code, sizeof code, "return f(%s)", arguments[i]);
            lua_register(L, "f", check->func);
            luaL_loadbuffer(L, code, strlen(code), "=call");
            lua_pcall(L, 0, LUA_MULTRET, 0);
            printf("%s ", check->name);
            drain(L, arguments[i]);
        }

    run(L, "return 1, 'x'");
    TRY(L, last_is_integer);
    lua_register(L, "integer", integer);
    lua_register(L, "positive", second_is_positive);
    run(L, "local object = {integer = integer, positive = positive} "
           "print(pcall(function() object:integer() end)) "
           "print(pcall(function() object:positive(0) end)) "
           "print(pcall(positive))");
    const char *const shown[] = {
        "return nil", "return true", "return -0.0", "return 'a\\0b'", "return a_point",
        "return setmetatable({}, {__tostring = function() return {} end})",
    };
    for (size_t i = 0; i < sizeof shown / sizeof *shown; i++) {
        run(L, shown[i]);
        TRY(L, text_of);
    }
}
