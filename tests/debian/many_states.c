/* Keeps a thousand states, each of which has run a hot loop, and prints its threads and its size in MB. */

#define _DEFAULT_SOURCE

#include <stdio.h>
#include <unistd.h>

#include <lauxlib.h>
#include <lualib.h>

static long status(const char *format) {
    FILE *file = fopen("/proc/self/status", "r");
    long value = -1;
    for (char line[256]; fgets(line, sizeof line, file);)
        sscanf(line, format, &value);
    fclose(file);
    return value;
}

int main(void) {
    for (int i = 0; i < 1000; i++) {
        lua_State *L = luaL_newstate();
        luaL_openlibs(L);
        if (luaL_dostring(L, "local s = 0 for i = 1, 100000 do s = s + i end"))
            return 1;
    }
    for (int waits = 0; waits < 3000 && status("Threads: %ld") > 1; waits++)
        usleep(10000);
    printf("%ld %ld\n", status("Threads: %ld"), status("VmRSS: %ld") * 1024 / 1000000);
    return 0;
}
