local function finalizable(action) return setmetatable({}, { __gc = action }) end
local function collect_after(f) collectgarbage("stop") f() collectgarbage("restart") collectgarbage() end

collect_after(function()
  for i = 1, 3 do finalizable(function() print("latest first", i) end) end
  getmetatable(setmetatable({}, {})).__gc = function() print("never: set too late") end
  getmetatable(finalizable(true)).__gc = function() print("replaced in time", collectgarbage("isrunning")) end
  finalizable("not a function")
end)

local keys, values = setmetatable({}, { __mode = "k" }), setmetatable({}, { __mode = "v" })
collect_after(function()
  local object = finalizable(function(self) print(keys[self], values[1]) revived = self end)
  object.child, keys[object], values[1] = { "intact" }, "still a key", object
end)
print(revived.child[1])
collect_after(function() revived = nil end)
print(next(keys))

local lives = 0
collect_after(function()
  finalizable(function(self)
    lives = lives + 1
    if lives < 3 then setmetatable(self, getmetatable(self)) end
  end)
end)
for _ = 1, 4 do collectgarbage() end
print(lives)

print(pcall(collect_after, function() finalizable(function() error("failed", 0) end) end))
print(pcall(collect_after, function() finalizable(function() error({}) end) end))

-- A variable that a dead coroutine had captured outlasts one cycle.
collectgarbage()
collect_after(function()
  coroutine.wrap(function()
    local captured = finalizable(function() print("captured variable") end)
    coroutine.yield(function() return captured end)
  end)()
end)
print("after one cycle")
collectgarbage()

-- Once a finalizer has run unasked, what was garbage before it is gone, however old.
values[1] = {}
local old = values[1]
collectgarbage()
old = nil
for _ = 1, 2 do
  local caller
  finalizable(function() caller = debug.getinfo(2, "n").name end)
  repeat local _ = {} until caller
  print(caller)
end
print(values[1])

first = finalizable(function() print("at exit, last") end)
second = finalizable(function() error("ignored at exit") end)
third = finalizable(function()
  print("at exit, first")
  finalizable(function() print("never: made while closing") end)
  for _ = 1, 300 do local _ = ("x"):rep(100000) end
end)
