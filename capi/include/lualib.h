/* The standard libraries of Lua 5.3, as grua implements them. */

#ifndef lualib_h
#define lualib_h

#include "lua.h"

/* Opens all of them, as globals and in `package.loaded`. */
LUALIB_API void (luaL_openlibs)(lua_State *L);

/* Each of these opens one, when given to luaL_requiref with its name. */
LUAMOD_API int (luaopen_base)(lua_State *L);
LUAMOD_API int (luaopen_bit32)(lua_State *L);
LUAMOD_API int (luaopen_coroutine)(lua_State *L);
LUAMOD_API int (luaopen_debug)(lua_State *L);
LUAMOD_API int (luaopen_io)(lua_State *L);
LUAMOD_API int (luaopen_math)(lua_State *L);
LUAMOD_API int (luaopen_os)(lua_State *L);
LUAMOD_API int (luaopen_package)(lua_State *L);
LUAMOD_API int (luaopen_string)(lua_State *L);
LUAMOD_API int (luaopen_table)(lua_State *L);
LUAMOD_API int (luaopen_utf8)(lua_State *L);

#define LUA_BITLIBNAME "bit32"
#define LUA_COLIBNAME "coroutine"
#define LUA_DBLIBNAME "debug"
#define LUA_IOLIBNAME "io"
#define LUA_MATHLIBNAME "math"
#define LUA_OSLIBNAME "os"
#define LUA_LOADLIBNAME "package"
#define LUA_STRLIBNAME "string"
#define LUA_TABLIBNAME "table"
#define LUA_UTF8LIBNAME "utf8"

/* What ends the names of environment variables that are for this version only. */
#define LUA_VERSUFFIX "_5_3"

#ifndef lua_assert
#define lua_assert(condition) ((void)0)
#endif

#endif
