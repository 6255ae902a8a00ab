/* A host that keeps its own count of memory, and sets a limit in its allocator, as mlua does. */

#include "harness.h"

static size_t used, limit, peak;

static void *allocate(void *data, void *block, size_t old_size, size_t new_size) {
    size_t held = block ? old_size : 0;
    (void)data;
    if (new_size == 0)
        return used -= held, free(block), NULL;
    if (limit && new_size > held && used - held + new_size > limit)
        return NULL;
    used += new_size - held;
    peak = used > peak ? used : peak;
    return realloc(block, new_size);
}

static lua_State *new_state(size_t first_limit) {
    limit = first_limit;
    lua_State *L = lua_newstate(allocate, NULL);
    luaL_openlibs(L);
    return L;
}

static int call_top(lua_State *L) {
    lua_pushvalue(L, -1);
    int status = lua_pcall(L, 0, 0, 0);
    lua_pop(L, status != LUA_OK);
    return status;
}

static void test_limits_near_the_count(void) {
    const char *source = "local t = {} for i = 1, 10000 do t[i] = i end";
    lua_State *L = new_state(0);
    size_t initial = used;
    SHOW(initial > 0);
    SHOW(luaL_loadstring(L, source));
    SHOW(call_top(L));
    limit = initial + 10000;
    SHOW(call_top(L));
    limit = 0;
    SHOW(call_top(L));
    limit = 1024;
    SHOW(luaL_loadstring(L, source));
    drain(L, "loading");

    limit = 0;
    lua_State *thread = lua_newthread(L);
    luaL_loadstring(thread, source);
    lua_gc(L, LUA_GCCOLLECT, 0);
    limit = used + 10000;
    SHOW(lua_resume(thread, L, 0));
    lua_close(L);
    SHOW(used);
}

static void test_small_limit(void) {
    lua_State *L = new_state(256 << 10);
    run(L, "local n = 0 for i = 1, 100000 do local t = {i, tostring(i)} n = n + #t end return n");
    drain(L, "churned");
    lua_close(L);
}

/* The same statement over and over, for 40 MB. */
static const char *read_statements(lua_State *L, void *count, size_t *size) {
    static const char statement[] = "a = b + c * d; a = b + c * d; a = b + c;";
    (void)L;
    *size = sizeof statement - 1;
    return ++*(int *)count <= 1000000 ? statement : NULL;
}

static void test_work_in_progress_counts(void) {
    lua_State *L = new_state(2 << 20);
    int pieces = 0;
    SHOW(lua_load(L, read_statements, &pieces, "=pieces", "t"));
    SHOW(pieces < 100000);
    peak = 0;
    run(L, "local calls, piece = 0, ('y'):rep(100000)\n"
           "local ok = pcall(string.gsub, ('x'):rep(10000), '.', function() calls = calls + 1 return piece end)\n"
           "collectgarbage()\n"
           "return ok, calls < 25, (load(('f(function() end) '):rep(20000)))");
    lua_remove(L, 1);
    drain(L, "building");
    SHOW(peak > 1 << 20);
    lua_close(L);
    SHOW(used);
}

enum { OPERATIONS = 12 };

/* Has the host's table, and a value that only the stack keeps. Leaves that value where it has put it. */
static int operate_after_garbage(lua_State *L) {
    int operation = (int)lua_tointeger(L, 1);
    lua_settop(L, 0);
    lua_newtable(L);
    lua_pushliteral(L, "kept");
    lua_getglobal(L, "fill_and_drop");
    lua_call(L, 0, 0);
    switch (operation) {
    case 0: lua_rawseti(L, 1, 1), lua_rawgeti(L, 1, 1); break;
    case 1: lua_seti(L, 1, 1), lua_geti(L, 1, 1); break;
    case 2: lua_setfield(L, 1, "a new name"), lua_getfield(L, 1, "a new name"); break;
    case 3: lua_rawsetp(L, 1, L), lua_rawgetp(L, 1, L); break;
    case 4: lua_pushboolean(L, 1), lua_insert(L, 2), lua_rawset(L, 1), lua_pushboolean(L, 1), lua_rawget(L, 1); break;
    case 5: lua_rawgeti(L, 1, luaL_ref(L, 1)); break;
    case 6: lua_pushinteger(L, 12345), lua_concat(L, 2); break;
    case 7: lua_pushfstring(L, "%s %d", lua_tostring(L, 2), 7); break;
    case 8: lua_pushinteger(L, 54321), lua_tostring(L, 3); break;
    case 9: lua_pushboolean(L, lua_checkstack(L, 5000)); break;
    case 10: luaL_newmetatable(L, "Kind"), lua_getfield(L, -1, "__name"); break;
    default: lua_pushinteger(L, luaL_loadstring(L, "return 1"));
    }
    return 1;
}

static void test_garbage_causes_no_failure(void) {
    lua_State *L = new_state(512 << 10);
    run(L, "local hoard local function add() while true do hoard = {hoard} end end\n"
           "function fill_and_drop() repeat local before = hoard pcall(add) until hoard == before hoard = nil end");
    for (int operation = 0; operation < OPERATIONS; operation++) {
        lua_gc(L, LUA_GCCOLLECT, 0);
        lua_pushinteger(L, operation);
        TRY(L, operate_after_garbage);
    }
    lua_close(L);
    SHOW(used);
}

static void test(lua_State *L) {
    (void)L;
    test_limits_near_the_count();
    test_small_limit();
    test_work_in_progress_counts();
    test_garbage_causes_no_failure();
}
