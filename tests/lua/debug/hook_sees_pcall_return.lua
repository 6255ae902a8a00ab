-- A return hook that is set inside pcall or xpcall sees those return, and leaves their results alone.
local names
local function hook() names[#names + 1] = debug.getinfo(2, "n").name or "?" end
local function succeed(...) debug.sethook(hook, "r") return ... end
local function fail() debug.sethook(hook, "r") error("failed", 0) end
local function show(...)
  debug.sethook()
  print(table.concat(names, " "), ...)
  names = {}
end
names = {}
show(pcall(succeed))
show(pcall(succeed, 1, 2, 3))
show(pcall(fail))
show(xpcall(succeed, print, 1, 2))
show(xpcall(fail, string.upper))
show(pcall(pcall, pcall, succeed, "deep"))
show(pcall(debug.sethook, hook, "r"))
show(select("#", pcall(succeed, table.unpack({}, 1, 500))))

local thread = coroutine.create(function() return pcall(coroutine.yield) end)
coroutine.resume(thread)
debug.sethook(thread, hook, "r")
show(coroutine.resume(thread, "resumed"))

local function hot(i) if i == 20000 then debug.sethook(hook, "r") end return i end
local ok, last
for i = 1, 20000 do ok, last = pcall(hot, i) end
show(ok, last)
