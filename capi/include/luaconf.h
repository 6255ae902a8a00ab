/*
 * The fixed configuration of grua's Lua 5.3: 64-bit integers and doubles.
 *
 * These values are compiled into the library. Changing one here only makes a program disagree
 * with it.
 */

#ifndef luaconf_h
#define luaconf_h

#include <limits.h>
#include <stddef.h>
#include <stdint.h>

/* Linkage. */

#ifdef __cplusplus
#define LUA_API extern "C"
#else
#define LUA_API extern
#endif
#define LUALIB_API LUA_API
#define LUAMOD_API LUA_API

/* Numbers. */

#define LUA_INT_INT 1
#define LUA_INT_LONG 2
#define LUA_INT_LONGLONG 3
#define LUA_INT_TYPE LUA_INT_LONGLONG
#define LUAI_BITSINT 32

#define LUA_INTEGER long long
#define LUA_UNSIGNED unsigned long long
#define LUA_MININTEGER LLONG_MIN
#define LUA_MAXINTEGER LLONG_MAX
#define LUA_INTEGER_FRMLEN "ll"
#define LUA_INTEGER_FMT "%lld"
#define LUAI_UACINT LUA_INTEGER

#define LUA_FLOAT_FLOAT 1
#define LUA_FLOAT_DOUBLE 2
#define LUA_FLOAT_LONGDOUBLE 3
#define LUA_FLOAT_TYPE LUA_FLOAT_DOUBLE

#define LUA_NUMBER double
#define LUA_NUMBER_FRMLEN ""
#define LUA_NUMBER_FMT "%.14g"
#define LUAI_UACNUMBER LUA_NUMBER

/* Stores a float that has an integer value as that integer, and says whether it is in range. */
#define lua_numbertointeger(number, place) \
    ((number) < 9223372036854775808.0 && (number) >= -9223372036854775808.0 \
         ? (*(place) = (LUA_INTEGER)(number), 1) \
         : 0)

/* Modules that share code with the reference's libraries use these. */
#define l_mathop(function) function
#define l_mathlim(limit) (DBL_##limit)
#define l_floor(number) (floor(number))
#define l_sprintf(buffer, size, format, value) snprintf(buffer, size, format, value)
#define lua_integer2str(buffer, size, value) snprintf(buffer, size, "%lld", (LUA_INTEGER)(value))
#define lua_number2str(buffer, size, value) snprintf(buffer, size, "%.14g", (LUA_NUMBER)(value))
#define lua_pointer2str(buffer, size, pointer) snprintf(buffer, size, "%p", pointer)
#define lua_str2number(text, end) strtod(text, end)
#define lua_getlocaledecpoint() (*localeconv()->decimal_point)

/* Sizes. */

#define LUA_KCONTEXT intptr_t
#define LUA_EXTRASPACE (sizeof(void *))
#define LUA_IDSIZE 60
#define LUAI_MAXSTACK 1000000
#define LUAL_BUFFERSIZE 8192

/* The notation of search paths. The default paths are `package.path` and `package.cpath`. */

#define LUA_DIRSEP "/"
#define LUA_PATH_SEP ";"
#define LUA_PATH_MARK "?"
#define LUA_EXEC_DIR "!"
#define LUA_VDIR "5.3"

/* For code that was written for an earlier Lua. */

#define LUA_QL(text) "'" text "'"
#define LUA_QS "'%s'"

#if defined(LUA_COMPAT_5_1) || defined(LUA_COMPAT_5_2)
#undef LUA_COMPAT_APIINTCASTS
#define LUA_COMPAT_APIINTCASTS
#endif

#ifdef LUA_COMPAT_5_1
#define lua_objlen(L, index) lua_rawlen(L, index)
#define lua_strlen(L, index) lua_rawlen(L, index)
#define lua_equal(L, left, right) lua_compare(L, left, right, LUA_OPEQ)
#define lua_lessthan(L, left, right) lua_compare(L, left, right, LUA_OPLT)
#define lua_cpcall(L, function, data) \
    (lua_pushcfunction(L, function), lua_pushlightuserdata(L, data), lua_pcall(L, 1, 0, 0))
#endif

#endif
