/* Arithmetic, comparison, concatenation and length. */

#include "harness.h"

static int op;

static int arith(lua_State *L) { return lua_arith(L, op), lua_gettop(L); }
static int compare(lua_State *L) { return lua_pushboolean(L, lua_compare(L, 1, 2, op)), 1; }
static int concat(lua_State *L) { return lua_concat(L, lua_gettop(L)), lua_gettop(L); }
static int length(lua_State *L) { return lua_len(L, 1), 1; }
static int integer_length(lua_State *L) { return lua_pushinteger(L, luaL_len(L, 1)), 1; }

static void try_with(lua_State *L, lua_CFunction function, const char *operands) {
    char code[200];
    snprintf(code, sizeof code, "return %s", operands);
    run(L, code);
    try_function(L, function, operands);
}

static void test(lua_State *L) {
    run(L, "local events = {}"
           "for name in ('add sub mul mod pow div idiv band bor bxor shl shr unm bnot "
           "concat len eq lt'):gmatch('%a+') do"
           "  events['__' .. name] = function() return name end "
           "end "
           "a, b = setmetatable({}, events), setmetatable({}, events)");
    const char *const pairs[] = {"7, 2", "7.5, '2'", "1, 0", "1, a", "1, {}"};
    for (op = LUA_OPADD; op <= LUA_OPBNOT; op++)
        for (size_t i = 0; i < sizeof pairs / sizeof *pairs; i++)
            try_with(L, arith, pairs[i]);

    const char *const compared[] = {"1, 1.0", "1, 2", "'b', 'a'", "a, b", "1", "1, '1'"};
    for (op = LUA_OPEQ; op <= LUA_OPLE; op++)
        for (size_t i = 0; i < sizeof compared / sizeof *compared; i++)
            try_with(L, compare, compared[i]);

    run(L, "return a, b, 1, 1.0, nil");
    SHOW(lua_rawequal(L, 1, 2));
    SHOW(lua_rawequal(L, 3, 4));
    SHOW(lua_rawequal(L, 5, 6));
    lua_settop(L, 0);

    const char *const joined[] = {"", "1", "{}", "1, 2.0, 'x'", "'x', a, 'y', 'z'", "'x', nil"};
    for (size_t i = 0; i < sizeof joined / sizeof *joined; i++)
        try_with(L, concat, joined[i]);

    const char *const measured[] = {"'abc'", "{1, 2}", "a", "5"};
    for (size_t i = 0; i < sizeof measured / sizeof *measured; i++) {
        try_with(L, length, measured[i]);
        try_with(L, integer_length, measured[i]);
    }
}
