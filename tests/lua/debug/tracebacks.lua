-- Each runs in a coroutine, so that the frames of the host do not show.
local function inside(f, ...) print(select(2, coroutine.resume(coroutine.create(f), ...))) end
local object = {}
function object:method() return (debug.traceback("message")) end
function object.field() return (object:method()) end
function global() return (object.field()) end
local function tail() return global() end
inside(function() return (select(2, pcall(function() return (tail()) end))) end)

local function recurse(depth) return (depth == 0 and debug.traceback() or recurse(depth - 1)) end
inside(recurse, 19)
inside(recurse, 100)
inside(function() return (debug.traceback(12, 0)) end)
inside(function() return (debug.traceback("past the end", 5)) end)
print(debug.traceback(object) == object, debug.traceback(false))

local thread = coroutine.create(function() coroutine.yield() local _ = #nil end)
print(debug.traceback(thread))
coroutine.resume(thread)
print(debug.traceback(thread, "suspended"))
coroutine.resume(thread)
print(debug.traceback(thread, "failed", 0))
