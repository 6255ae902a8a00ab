/* The constants and the layouts that a module has compiled in. */

#define LUA_COMPAT_5_1
#include "harness.h"

static int check_version(lua_State *L) {
    luaL_checkversion_(L, lua_tonumber(L, 1), (size_t)lua_tointeger(L, 2));
    return 0;
}

static int old_macros(lua_State *L) {
    SHOW(luaL_checkint(L, 1) + luaL_optint(L, 9, 2) + luaL_checklong(L, 1) + luaL_optlong(L, 9, 3));
    SHOW(luaL_checkunsigned(L, 1) + luaL_optunsigned(L, 9, 4) + lua_tounsigned(L, 1));
    SHOW(lua_objlen(L, 2) + lua_strlen(L, 2) + lua_equal(L, 1, 1) + lua_lessthan(L, 1, 1));
    lua_pushunsigned(L, 7u);
    return 1;
}

#define SHOW_ALL(...) \
    do { \
        const long long values[] = {__VA_ARGS__}; \
        printf("%s =", #__VA_ARGS__); \
        for (size_t i = 0; i < sizeof values / sizeof *values; i++) \
            printf(" %lld", values[i]); \
        putchar('\n'); \
    } while (0)

static void test(lua_State *L) {
    SHOW_ALL(LUA_VERSION_NUM, LUA_MULTRET, LUA_REGISTRYINDEX, lua_upvalueindex(3), LUA_MINSTACK);
    SHOW_ALL(LUA_OK, LUA_YIELD, LUA_ERRRUN, LUA_ERRSYNTAX, LUA_ERRMEM, LUA_ERRGCMM, LUA_ERRERR);
    SHOW_ALL(LUA_TNONE, LUA_TNIL, LUA_TBOOLEAN, LUA_TLIGHTUSERDATA, LUA_TNUMBER, LUA_TSTRING);
    SHOW_ALL(LUA_TTABLE, LUA_TFUNCTION, LUA_TUSERDATA, LUA_TTHREAD, LUA_NUMTAGS);
    SHOW_ALL(LUA_RIDX_MAINTHREAD, LUA_RIDX_GLOBALS, LUA_RIDX_LAST, LUA_ERRFILE, LUA_NOREF, LUA_REFNIL);
    SHOW_ALL(LUA_OPADD, LUA_OPSUB, LUA_OPMUL, LUA_OPMOD, LUA_OPPOW, LUA_OPDIV, LUA_OPIDIV);
    SHOW_ALL(LUA_OPBAND, LUA_OPBOR, LUA_OPBXOR, LUA_OPSHL, LUA_OPSHR, LUA_OPUNM, LUA_OPBNOT);
    SHOW_ALL(LUA_OPEQ, LUA_OPLT, LUA_OPLE);
    SHOW_ALL(LUA_GCSTOP, LUA_GCRESTART, LUA_GCCOLLECT, LUA_GCCOUNT, LUA_GCCOUNTB, LUA_GCSTEP);
    SHOW_ALL(LUA_GCSETPAUSE, LUA_GCSETSTEPMUL, LUA_GCISRUNNING);
    SHOW_ALL(LUA_HOOKCALL, LUA_HOOKRET, LUA_HOOKLINE, LUA_HOOKCOUNT, LUA_HOOKTAILCALL);
    SHOW_ALL(LUA_MASKCALL, LUA_MASKRET, LUA_MASKLINE, LUA_MASKCOUNT);
    SHOW_ALL(LUA_EXTRASPACE, LUA_IDSIZE, LUAI_MAXSTACK, LUAL_BUFFERSIZE, LUAL_NUMSIZES);
    SHOW_ALL(LUA_MININTEGER, LUA_MAXINTEGER, sizeof(lua_Unsigned), sizeof(lua_KContext));
    SHOW_ALL(sizeof(lua_Debug), sizeof(luaL_Buffer), sizeof(luaL_Stream), sizeof(luaL_Reg));
    SHOW_ALL(offsetof(lua_Debug, source), offsetof(lua_Debug, nups), offsetof(lua_Debug, short_src));
    SHOW_ALL(offsetof(luaL_Buffer, n), offsetof(luaL_Buffer, initb), offsetof(luaL_Stream, closef));
    puts(LUA_VERSION " " LUA_RELEASE " " LUA_VERSUFFIX " " LUA_INTEGER_FMT " " LUA_NUMBER_FMT);
    puts(LUA_FILEHANDLE " " LUA_LOADED_TABLE " " LUA_PRELOAD_TABLE " " LUA_QS " " LUA_VDIR);

    lua_Integer integer = 0;
    SHOW(lua_numbertointeger(-9223372036854775808.0, &integer));
    SHOW(lua_numbertointeger(9223372036854775808.0, &integer));
    SHOW(integer);

    SHOW(strncmp(lua_ident, "$LuaVersion: Lua 5.3", 20));
    SHOW_FLOAT(*lua_version(L));
    SHOW(lua_version(L) == lua_version(NULL));
    luaL_checkversion(L);
    run(L, "return 502, 136");
    TRY(L, check_version);
    run(L, "return 503, 68");
    TRY(L, check_version);
    run(L, "return 10, 'abc'");
    TRY(L, old_macros);

    /* A new thread starts with a copy of the main thread's extra space. */
    *(lua_Integer *)lua_getextraspace(L) = 0x1122334455667788;
    lua_State *thread = lua_newthread(L);
    SHOW(*(lua_Integer *)lua_getextraspace(thread) == 0x1122334455667788);
    *(lua_Integer *)lua_getextraspace(thread) = -1;
    lua_gc(L, LUA_GCCOLLECT, 0);
    SHOW(*(lua_Integer *)lua_getextraspace(thread));
    SHOW(*(lua_Integer *)lua_getextraspace(lua_newthread(thread)) == 0x1122334455667788);
}
