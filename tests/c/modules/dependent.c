/* A module that needs a symbol of `family.c`. */

#include "lauxlib.h"

int family_size(void);

int luaopen_dependent(lua_State *L) {
    lua_pushinteger(L, family_size());
    return 1;
}
