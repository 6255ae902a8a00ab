/*
 * The auxiliary library of Lua 5.3, as grua implements it. Section 5 of the Lua 5.3 manual says
 * what each function does.
 */

#ifndef lauxlib_h
#define lauxlib_h

#include <stddef.h>
#include <stdio.h>

#include "lua.h"

/* States and modules --------------------------------------------------------------------------- */

/* Keys of the registry: `package.loaded` and `package.preload`. */
#define LUA_LOADED_TABLE "_LOADED"
#define LUA_PRELOAD_TABLE "_PRELOAD"

typedef struct luaL_Reg {
    const char *name;
    lua_CFunction func;
} luaL_Reg;

LUALIB_API lua_State *(luaL_newstate)(void);
LUALIB_API void (luaL_checkversion_)(lua_State *L, lua_Number version, size_t sizes);
LUALIB_API void (luaL_setfuncs)(lua_State *L, const luaL_Reg *list, int upvalues);
LUALIB_API int (luaL_getsubtable)(lua_State *L, int index, const char *name);
LUALIB_API void (luaL_requiref)(lua_State *L, const char *name, lua_CFunction open, int is_global);

#define LUAL_NUMSIZES (16 * sizeof(lua_Integer) + sizeof(lua_Number))
#define luaL_checkversion(L) luaL_checkversion_(L, LUA_VERSION_NUM, LUAL_NUMSIZES)
#define luaL_newlibtable(L, list) lua_createtable(L, 0, (int)(sizeof(list) / sizeof(luaL_Reg)) - 1)
#define luaL_newlib(L, list) \
    (luaL_checkversion(L), luaL_newlibtable(L, list), luaL_setfuncs(L, list, 0))

/* Loading -------------------------------------------------------------------------------------- */

#define LUA_ERRFILE 7

LUALIB_API int (luaL_loadstring)(lua_State *L, const char *text);
LUALIB_API int (luaL_loadbufferx)(lua_State *L, const char *bytes, size_t length, const char *name,
                                  const char *mode);
LUALIB_API int (luaL_loadfilex)(lua_State *L, const char *path, const char *mode);

#define luaL_loadbuffer(L, bytes, length, name) luaL_loadbufferx(L, bytes, length, name, NULL)
#define luaL_loadfile(L, path) luaL_loadfilex(L, path, NULL)
#define luaL_dostring(L, text) (luaL_loadstring(L, text) || lua_pcall(L, 0, LUA_MULTRET, 0))
#define luaL_dofile(L, path) (luaL_loadfile(L, path) || lua_pcall(L, 0, LUA_MULTRET, 0))

/* Arguments ------------------------------------------------------------------------------------ */

LUALIB_API int (luaL_argerror)(lua_State *L, int argument, const char *problem);
LUALIB_API void (luaL_checkany)(lua_State *L, int argument);
LUALIB_API void (luaL_checktype)(lua_State *L, int argument, int type);
LUALIB_API lua_Integer (luaL_checkinteger)(lua_State *L, int argument);
LUALIB_API lua_Integer (luaL_optinteger)(lua_State *L, int argument, lua_Integer fallback);
LUALIB_API lua_Number (luaL_checknumber)(lua_State *L, int argument);
LUALIB_API lua_Number (luaL_optnumber)(lua_State *L, int argument, lua_Number fallback);
LUALIB_API const char *(luaL_checklstring)(lua_State *L, int argument, size_t *length);
LUALIB_API const char *(luaL_optlstring)(lua_State *L, int argument, const char *fallback,
                                         size_t *length);
LUALIB_API int (luaL_checkoption)(lua_State *L, int argument, const char *fallback,
                                  const char *const options[]);
LUALIB_API void (luaL_checkstack)(lua_State *L, int room, const char *purpose);

#define luaL_checkstring(L, argument) luaL_checklstring(L, argument, NULL)
#define luaL_optstring(L, argument, fallback) luaL_optlstring(L, argument, fallback, NULL)
#define luaL_opt(L, check, argument, fallback) \
    (lua_isnoneornil(L, argument) ? (fallback) : check(L, argument))
#define luaL_argcheck(L, condition, argument, problem) \
    ((condition) ? (void)0 : (void)luaL_argerror(L, argument, problem))
#define luaL_typename(L, index) lua_typename(L, lua_type(L, index))

#ifdef LUA_COMPAT_APIINTCASTS
#define luaL_checkint(L, argument) ((int)luaL_checkinteger(L, argument))
#define luaL_checklong(L, argument) ((long)luaL_checkinteger(L, argument))
#define luaL_checkunsigned(L, argument) ((lua_Unsigned)luaL_checkinteger(L, argument))
#define luaL_optint(L, argument, fallback) ((int)luaL_optinteger(L, argument, fallback))
#define luaL_optlong(L, argument, fallback) ((long)luaL_optinteger(L, argument, fallback))
#define luaL_optunsigned(L, argument, fallback) \
    ((lua_Unsigned)luaL_optinteger(L, argument, (lua_Integer)(fallback)))
#endif

/* Metatables ----------------------------------------------------------------------------------- */

LUALIB_API int (luaL_newmetatable)(lua_State *L, const char *type);
LUALIB_API void (luaL_setmetatable)(lua_State *L, const char *type);
LUALIB_API void *(luaL_testudata)(lua_State *L, int index, const char *type);
LUALIB_API void *(luaL_checkudata)(lua_State *L, int argument, const char *type);
LUALIB_API int (luaL_getmetafield)(lua_State *L, int index, const char *name);
LUALIB_API int (luaL_callmeta)(lua_State *L, int index, const char *name);
LUALIB_API const char *(luaL_tolstring)(lua_State *L, int index, size_t *length);
LUALIB_API lua_Integer (luaL_len)(lua_State *L, int index);

#define luaL_getmetatable(L, type) lua_getfield(L, LUA_REGISTRYINDEX, type)

/* References ----------------------------------------------------------------------------------- */

#define LUA_REFNIL (-1)
#define LUA_NOREF (-2)

LUALIB_API int (luaL_ref)(lua_State *L, int table);
LUALIB_API void (luaL_unref)(lua_State *L, int table, int reference);

/* Errors and reports --------------------------------------------------------------------------- */

LUALIB_API int (luaL_error)(lua_State *L, const char *format, ...);
LUALIB_API void (luaL_where)(lua_State *L, int level);
LUALIB_API void (luaL_traceback)(lua_State *L, lua_State *subject, const char *message, int level);
LUALIB_API int (luaL_fileresult)(lua_State *L, int succeeded, const char *path);
LUALIB_API int (luaL_execresult)(lua_State *L, int status);

#ifndef lua_writestring
#define lua_writestring(bytes, length) fwrite(bytes, 1, length, stdout)
#endif
#ifndef lua_writeline
#define lua_writeline() (lua_writestring("\n", 1), fflush(stdout))
#endif
#ifndef lua_writestringerror
#define lua_writestringerror(format, text) (fprintf(stderr, format, text), fflush(stderr))
#endif

/* Building strings ----------------------------------------------------------------------------- */

typedef struct luaL_Buffer {
    char *b;     /* The bytes: `initb`, or a userdata on the stack. */
    size_t size; /* How many there is room for. */
    size_t n;    /* How many there are. */
    lua_State *L;
    char initb[LUAL_BUFFERSIZE];
} luaL_Buffer;

LUALIB_API void (luaL_buffinit)(lua_State *L, luaL_Buffer *buffer);
LUALIB_API char *(luaL_buffinitsize)(lua_State *L, luaL_Buffer *buffer, size_t size);
LUALIB_API char *(luaL_prepbuffsize)(luaL_Buffer *buffer, size_t size);
LUALIB_API void (luaL_addstring)(luaL_Buffer *buffer, const char *text);
LUALIB_API void (luaL_addlstring)(luaL_Buffer *buffer, const char *bytes, size_t length);
LUALIB_API void (luaL_addvalue)(luaL_Buffer *buffer);
LUALIB_API void (luaL_pushresult)(luaL_Buffer *buffer);
LUALIB_API void (luaL_pushresultsize)(luaL_Buffer *buffer, size_t size);
LUALIB_API const char *(luaL_gsub)(lua_State *L, const char *text, const char *pattern,
                                   const char *replacement);

#define luaL_prepbuffer(buffer) luaL_prepbuffsize(buffer, LUAL_BUFFERSIZE)
#define luaL_addsize(buffer, count) ((buffer)->n += (count))
#define luaL_addchar(buffer, byte) \
    ((buffer)->n < (buffer)->size ? (void)0 : (void)luaL_prepbuffsize(buffer, 1), \
     (buffer)->b[(buffer)->n++] = (byte))

/* File handles --------------------------------------------------------------------------------- */

/* A userdata is a file of the `io` library if it starts with a luaL_Stream and has this type. */
#define LUA_FILEHANDLE "FILE*"

typedef struct luaL_Stream {
    FILE *f;
    lua_CFunction closef; /* NULL once the file is closed. */
} luaL_Stream;

#endif
