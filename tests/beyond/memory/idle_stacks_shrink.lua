-- Under a limit of 4 MiB, a stack that deep recursion has left large gives way to a string of 3 MB.
local function depth(n) if n == 0 then return 0 end return 1 + depth(n - 1) end
local function recurse()
  assert(depth(40000) == 40000)
end
local function make_string()
  assert(#("x"):rep(3e6) == 3e6)
end
local half = ("x"):rep(1e4)
local function concatenate()
  local s = half:rep(100)
  assert(#(s .. s) == 2e6)
end

for _, allocate in ipairs { make_string, concatenate } do
  recurse()
  allocate()

  recurse()
  coroutine.wrap(allocate)()

  local finished = coroutine.create(recurse)
  assert(coroutine.resume(finished))
  allocate()
  assert(coroutine.status(finished) == "dead")

  local set
  local suspended = coroutine.wrap(function()
    local variable = "old"
    set = function(value) variable = value end
    recurse()
    coroutine.yield()
    return variable, depth(1000)
  end)
  suspended()
  allocate()
  set("new")
  local variable, levels = suspended()
  assert(variable == "new" and levels == 1000)
end

-- With memory to spare, a full collection shrinks them too.
local pool = {}
for i = 1, 20 do
  pool[i] = coroutine.wrap(function() while true do coroutine.yield(depth(2000)) end end)
  pool[i]()
end
collectgarbage()
assert(collectgarbage("count") < 400)
for i = 1, 20 do assert(pool[i]() == 2000) end

-- A suspended frame keeps the room for all of its registers.
local wide = coroutine.wrap(assert(load("(...)(2000) coroutine.yield() return select('#'" .. (", 1"):rep(240) .. ")")))
wide(depth)
collectgarbage()
assert(wide() == 240)
