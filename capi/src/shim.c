/* The two things that the C API needs and Rust cannot say: a non-local jump, and `...`. */

#include <setjmp.h>
#include <stdarg.h>

#include "lauxlib.h"

#define INTERNAL __attribute__((visibility("hidden")))

/*
 * Every call of a C function sets a jump, so its cost matters. The compiler's own jump stores three
 * words, where the C library's is a call that stores and scrambles eight.
 */
#if defined(__x86_64__)
typedef void *Jump[5];
#define set_jump(jump) __builtin_setjmp(jump)
#define take_jump(jump) __builtin_longjmp(jump, 1)
#else
typedef jmp_buf Jump;
#define set_jump(jump) _setjmp(jump)
#define take_jump(jump) _longjmp(jump, 1)
#endif

/* Gives what `function` returns, or -1 if `grua_jump` is called with `*target` meanwhile. */
INTERNAL int grua_land(void *argument, int (*function)(void *), Jump **target) {
    Jump jump;
    *target = &jump;
    return set_jump(jump) ? -1 : function(argument);
}

#if defined(__ELF__)
/* A host built with AddressSanitizer must hear that frames are about to be abandoned. */
extern void __asan_handle_no_return(void) __attribute__((weak));
#endif

INTERNAL void grua_jump(Jump *target) {
#if defined(__ELF__)
    if (__asan_handle_no_return)
        __asan_handle_no_return();
#endif
    take_jump(*target);
}

/* Formatting is in `lua/format.rs`, which fetches each argument through one of these. */

INTERNAL int grua_next_int(va_list *arguments) { return va_arg(*arguments, int); }
INTERNAL long grua_next_long(va_list *arguments) { return va_arg(*arguments, long); }
INTERNAL lua_Integer grua_next_integer(va_list *arguments) { return va_arg(*arguments, lua_Integer); }
INTERNAL lua_Number grua_next_number(va_list *arguments) { return va_arg(*arguments, lua_Number); }
INTERNAL void *grua_next_pointer(va_list *arguments) { return va_arg(*arguments, void *); }

const char *grua_push_formatted(lua_State *L, const char *format, va_list *arguments);

const char *lua_pushvfstring(lua_State *L, const char *format, va_list arguments) {
    va_list copy;
    va_copy(copy, arguments);
    const char *text = grua_push_formatted(L, format, &copy);
    va_end(copy);
    return text;
}

const char *lua_pushfstring(lua_State *L, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    const char *text = grua_push_formatted(L, format, &arguments);
    va_end(arguments);
    return text;
}

int luaL_error(lua_State *L, const char *format, ...) {
    va_list arguments;
    luaL_where(L, 1);
    va_start(arguments, format);
    grua_push_formatted(L, format, &arguments);
    va_end(arguments);
    lua_concat(L, 2);
    return lua_error(L);
}

const char lua_ident[] = "$LuaVersion: " LUA_COPYRIGHT " $";
