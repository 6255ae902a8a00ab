/* Building strings. */

#include "harness.h"

static void summarize(lua_State *L, const char *label) {
    size_t length;
    unsigned hash = 0;
    const char *text = lua_tolstring(L, -1, &length);
    for (size_t i = 0; i < length; i++)
        hash = hash * 31 + (unsigned char)text[i];
    printf("%zu bytes, hash %u, ", length, hash);
    lua_pop(L, 1);
    show_stack(L, label);
}

/* Every way of adding is the one that outgrows the buffer's own array in some round. */
static void add_piece(luaL_Buffer *buffer, int way, int number) {
    switch (way) {
    case 0: luaL_addchar(buffer, (char)number); break;
    case 1: luaL_addstring(buffer, "text"); break;
    case 2: luaL_addlstring(buffer, "a\0b", 3); break;
    case 3: lua_pushinteger(buffer->L, number), luaL_addvalue(buffer); break;
    case 4: memset(luaL_prepbuffsize(buffer, 10), number, 10), luaL_addsize(buffer, 7); break;
    default: *luaL_prepbuffer(buffer) = 'p', luaL_addsize(buffer, 1);
    }
}

static int too_large(lua_State *L) {
    luaL_Buffer buffer;
    luaL_buffinit(L, &buffer);
    luaL_addchar(&buffer, 'x');
    luaL_prepbuffsize(&buffer, (size_t)-1);
    return 0;
}

static void test(lua_State *L) {
    luaL_Buffer buffer, inner;
    lua_pushliteral(L, "below");
    luaL_buffinit(L, &buffer);
    luaL_addlstring(&buffer, NULL, 0);
    luaL_pushresult(&buffer);
    summarize(L, "empty");

    for (int way = 0; way < 6; way++) {
        luaL_buffinit(L, &buffer);
        for (int i = 0; i < 50000; i++) {
            add_piece(&buffer, way, i);
            if (i % 10000 == 0)
                lua_gc(L, LUA_GCCOLLECT, 0);
        }
        luaL_pushresult(&buffer);
        summarize(L, "pieces");
    }

    luaL_buffinit(L, &buffer);
    for (size_t size = 10; size <= 1000000; size *= 10) {
        memset(luaL_buffinitsize(L, &inner, size + 5), 'a' + (int)(size % 7), size);
        luaL_pushresultsize(&inner, size);
        luaL_addvalue(&buffer);
    }
    luaL_pushresult(&buffer);
    summarize(L, "nested");

    SHOW_TEXT(luaL_gsub(L, "a.b..c.", ".", "::"));
    SHOW_TEXT(luaL_gsub(L, "aaa", "aa", ""));
    SHOW_TEXT(luaL_gsub(L, "", "x", "y"));
    drain(L, "gsub");
    TRY(L, too_large);
}
