/* The host's allocator, the collector, and finalizers. */

#include "harness.h"

typedef struct {
    size_t used, peak, limit, calls;
} Account;

/* Keeps each block's size before it, as many hosts do, which aligns the block to 8 only. */
static void *allocate(void *data, void *block, size_t old_size, size_t new_size) {
    Account *account = data;
    size_t *start = block ? (size_t *)block - 1 : NULL, held = start ? *start : 0;
    account->calls++;
    if (block && held != old_size)
        printf("a block of %zu bytes was said to have %zu\n", held, old_size);
    if (new_size > held && new_size - held > account->limit - account->used)
        return NULL;
    account->used += new_size - held;
    account->peak = account->used > account->peak ? account->used : account->peak;
    if (new_size == 0)
        return free(start), NULL;
    start = realloc(start, sizeof *start + new_size);
    *start = new_size;
    return start + 1;
}

static int forwarded;

static void *forward(void *data, void *block, size_t old_size, size_t new_size) {
    forwarded++;
    return allocate(data, block, old_size, new_size);
}

static int open_libraries(lua_State *L) { return luaL_openlibs(L), 0; }
static int huge_userdata(lua_State *L) { return lua_newuserdata(L, (size_t)1 << 40), 1; }

static void test_allocator(void) {
    Account account = {.limit = 32 << 20};
    lua_State *L = lua_newstate(allocate, &account);
    void *data;
    SHOW(lua_getallocf(L, &data) == allocate && data == &account);
    SHOW(lua_getallocf(L, NULL) == allocate);
    TRY(L, open_libraries);
    TRY(L, huge_userdata);
    luaL_loadstring(L, "local t = {} for i = 1, math.huge do t[i] = {i} end");
    SHOW(lua_pcall(L, 0, 0, 0));
    drain(L, "exhausted");
    lua_gc(L, LUA_GCCOLLECT, 0);

    /* Each is over a third of the limit, so the last but one must be freed to make room. */
    for (int i = 0; i < 10; i++) {
        lua_settop(L, 0);
        memset(lua_newuserdata(L, 12 << 20), i, 12 << 20);
        lua_newuserdata(L, 1);
    }
    lua_setallocf(L, forward, &account);
    run(L, "return #('x'):rep(1 << 20)");
    drain(L, "recovered");
    SHOW(forwarded > 0);
    lua_close(L);
    SHOW(account.used);
}

/* Wherever memory runs out, the error is clean and nothing leaks. */
static void test_every_limit(void) {
    int leaks = 0, surprises = 0, failures = 0, successes = 0;
    for (size_t limit = 0; limit < 4 << 20; limit += limit / 8 + 512) {
        Account account = {.limit = limit};
        lua_State *L = lua_newstate(allocate, &account);
        int status = L ? LUA_OK : LUA_ERRMEM;
        if (L) {
            lua_pushcfunction(L, open_libraries);
            status = lua_pcall(L, 0, 0, 0);
            status = status ? status : luaL_loadstring(L, "t = {} for i = 1, 2000 do t[i] = {i .. ''} end");
            status = status ? status : lua_pcall(L, 0, 0, 0);
            lua_close(L);
        }
        successes += status == LUA_OK;
        failures += status == LUA_ERRMEM;
        surprises += status != LUA_OK && status != LUA_ERRMEM;
        leaks += account.used != 0;
    }
    SHOW(successes > 0 && failures > 0);
    SHOW(surprises);
    SHOW(leaks);
}

/* A host that never runs Lua code must have its garbage collected too. */
static void test_garbage_from_c(void) {
    Account account = {.limit = (size_t)-1};
    lua_State *L = lua_newstate(allocate, &account);
    for (int kind = 0; kind < 6; kind++)
        for (int i = 0; i < 200000; i++, lua_settop(L, 0))
            switch (kind) {
            case 0: lua_pushfstring(L, "a string that is too long to be a short one: %d", i); break;
            case 1: lua_createtable(L, 4, 0); break;
            case 2: lua_newuserdata(L, 100); break;
            case 3: lua_pushnil(L), lua_pushcclosure(L, open_libraries, 1); break;
            case 4: lua_pushnumber(L, i / 7.0), lua_pushvalue(L, 1), lua_concat(L, 2); break;
            default: lua_newthread(L);
            }
    SHOW(account.peak < 6 << 20);
    lua_close(L);
}

static int finalize(lua_State *L) {
    printf("finalized %s\n", (char *)lua_touserdata(L, 1));
    return 0;
}

static void push_finalizable(lua_State *L, const char *name) {
    strcpy(lua_newuserdata(L, 16), name);
    lua_newtable(L);
    lua_pushcfunction(L, finalize);
    lua_setfield(L, -2, "__gc");
    lua_setmetatable(L, -2);
}

static int collect(lua_State *L) { return lua_gc(L, LUA_GCCOLLECT, 0); }

/* A host stops the collector to be sure that no finalizer runs, even of those that an error has left. */
static void test_stopped_collector(lua_State *L) {
    run(L, "calls = 0 local kind = {__gc = function() calls = calls + 1 assert(calls > 1, 'first') end}\n"
           "local doomed = {setmetatable({}, kind), setmetatable({}, kind)}");
    TRY(L, collect);
    lua_gc(L, LUA_GCSTOP, 0);
    lua_newtable(L);
    run(L, "for i = 1, 1000 do local t = {} end return calls");
    drain(L, "stopped");
    lua_gc(L, LUA_GCRESTART, 0);
    TRY(L, collect);
    run(L, "return calls");
    drain(L, "restarted");
}

static lua_State *profiled;
static int samples;

/* A memory profiler asks where the script is, and how much it uses. */
static void *profile(void *data, void *block, size_t old_size, size_t new_size) {
    lua_Debug record;
    if (profiled && !block && new_size > 1 << 20 && lua_gc(profiled, LUA_GCCOUNT, 0) > 0)
        samples += lua_getstack(profiled, 1, &record) && lua_getinfo(profiled, "l", &record) && record.currentline == 2;
    return allocate(data, block, old_size, new_size);
}

static void test_profiler(void) {
    Account account = {.limit = (size_t)-1};
    lua_State *L = lua_newstate(profile, &account);
    luaL_openlibs(L);
    profiled = L;
    run(L, "local a, b, c = 1, 2, 3\nlocal text = ('x'):rep(2 << 20)\nreturn a, b, c, #text");
    profiled = NULL;
    drain(L, "profiled");
    SHOW(samples > 0);
    lua_close(L);
}

static void test_collector(lua_State *L) {
    SHOW(lua_gc(L, LUA_GCISRUNNING, 0));
    SHOW(lua_gc(L, LUA_GCSTOP, 0));
    SHOW(lua_gc(L, LUA_GCISRUNNING, 0));
    int before = lua_gc(L, LUA_GCCOUNT, 0);
    lua_newuserdata(L, 1 << 20);
    lua_pop(L, 1);
    SHOW((lua_gc(L, LUA_GCCOUNT, 0) - before) / 16);
    SHOW(lua_gc(L, LUA_GCCOUNTB, 0) < 1024);
    SHOW(lua_gc(L, LUA_GCRESTART, 0));
    while (!lua_gc(L, LUA_GCSTEP, 100)) {}
    SHOW(lua_gc(L, LUA_GCCOLLECT, 0));
    SHOW(lua_gc(L, LUA_GCCOUNT, 0) < before + 16);
    SHOW(lua_gc(L, LUA_GCSETPAUSE, 150));
    SHOW(lua_gc(L, LUA_GCSETPAUSE, 200));
    SHOW(lua_gc(L, LUA_GCSETSTEPMUL, 400));
    SHOW(lua_gc(L, LUA_GCSETSTEPMUL, 200));
    SHOW(lua_gc(L, 8, 0));

    push_finalizable(L, "dropped");
    lua_pop(L, 1);
    TRY(L, collect);
    run(L, "setmetatable({}, {__gc = function() error('in a finalizer') end})");
    TRY(L, collect);
    push_finalizable(L, "first");
    push_finalizable(lua_newthread(L), "second");
    TRY(lua_newthread(L), collect);
    puts("closing");
}

static void test(lua_State *L) {
    test_allocator();
    test_every_limit();
    test_garbage_from_c();
    test_profiler();
    test_stopped_collector(L);
    test_collector(L);
}
