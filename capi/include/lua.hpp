// The whole API, for C++. The headers declare C linkage by themselves.

#include "lauxlib.h"
#include "lua.h"
#include "lualib.h"
