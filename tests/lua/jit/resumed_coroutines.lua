-- Native code that starts where a coroutine has yielded.
local create, resume, yield, wrap = coroutine.create, coroutine.resume, coroutine.yield, coroutine.wrap
local ROUNDS = 9000

local function mix(sum, ...)
  sum = sum * 31 + select("#", ...)
  for i = 1, select("#", ...) do
    local value = select(i, ...)
    sum = sum * 31 + (math.tointeger(value) or #tostring(value))
  end
  return sum & 0xffffffff
end

local values = { 1, 2.5, "three", false, 5, 6, 7, 8, 9, 10, 11, 12 }

-- Resumes with none to twelve values, and sums up all that comes back.
local function drive(name, body, between)
  local thread, sum = create(body), 0
  for round = 1, ROUNDS do
    local count = round < ROUNDS / 2 and 1 or round % 13
    sum = mix(sum, resume(thread, table.unpack(values, 1, count)))
    if between then between(thread, round) end
    if coroutine.status(thread) == "dead" then thread = create(body) end
  end
  print(name, sum)
end

drive("nested loops", function()
  for i = 1, 30 do
    local j = 0
    while j < i do
      j = j + 1
      for x = 0.5, 2 do
        if (i + j) % 3 == 0 then yield(i, j, x) end
      end
      if j == 20 then break end
    end
    for k = i, 1, -7 do yield(k) end
  end
  return "end"
end)

drive("goto", function()
  local n = 0
  ::outer::
  for i = 1, 5 do
    n = n + 1
    if yield(n) and n % 7 == 0 then goto outer end
    if n % 3 == 0 then goto continue end
    yield(-i)
    ::continue::
  end
  if n < 500 then goto outer end
end)

drive("all results", function(...)
  while true do
    local list = { yield(...) }
    local a, b, c = yield(#list, yield(select("#", yield())))
    yield(yield(a, b, c))
  end
end)

local function tail(...) return yield(...) end
local function vararg(...) local first = tail(...) return first, ... end
drive("tail calls", function()
  for i = 1, math.huge do yield(vararg(tail(i, i))) end
end)

drive("iterators", function()
  local function step(limit, i) if i < limit then return i + 1, (yield(i)) end end
  for i, got in step, 100, 0 do
    for _, v in ipairs { i, got } do yield(v) end
  end
  for a, b in yield, 1, 2 do if b then return a, b end end
end)

local function walk(depth, path)
  if depth == 0 then return (yield(path)) and 1 or 0 end
  local left = walk(depth - 1, path * 2)
  yield(left)
  return left + walk(depth - 1, path * 2 + 1)
end
drive("recursion", function() return walk(7, 1) end)

drive("upvalues", function()
  local total, getters = 0, {}
  local function add(n) total = total + n end
  for i = 1, 40 do
    local own = i
    getters[i] = function() own = own + 1 return own end
    yield(getters[i]())
    add(own)
    own = own * 2
    yield(total, getters[(i + 1) // 2]())
  end
end)

local lazy = setmetatable({}, { __index = function(_, key) return yield(key) or 0 end })
drive("pcall and metamethods", function()
  for i = 1, 100 do
    yield(pcall(function()
      local value = lazy[i]
      if i % 9 == 0 then error("nine", 0) end
      return yield(value)
    end))
  end
  error("done", 0)
end)

drive("a local is changed", function()
  local sum = 0
  while true do sum = sum + 1 yield(sum) end
end, function(thread, round)
  if round % 3000 == 0 then debug.setlocal(thread, 1, 1, round + 0.5) end
end)

local lines = 0
drive("a hook is set", function()
  for i = 1, math.huge do
    yield(i)
    yield(-i)
  end
end, function(thread, round)
  if round == ROUNDS - 100 then debug.sethook(thread, function() lines = lines + 1 end, "l") end
end)
print(lines)

-- A coroutine changes what its resumer's code has assumed, and what its own has.
function SCALE(n) return n end
local next_value = wrap(function()
  for i = 1, math.huge do
    if i == ROUNDS - 10 then SCALE = function(n) return -n end end
    if i % 1000 == 0 then collectgarbage() end
    yield(SCALE(i))
  end
end)
local sum = 0
for _ = 1, ROUNDS do sum = sum + next_value() + SCALE(1) end
print(sum, type(select(2, debug.getupvalue(next_value, 1))))

-- Whatever cannot be resumed, or cannot yield.
local messages, dead = {}, create(print)
resume(dead)
local function attempt(i)
  local late = i > ROUNDS - 3
  local own = create(function() while true do yield(resume(late and coroutine.running() or dead)) end end)
  local sorter = create(function() table.sort({ 1, 2, 3 }, function(a, b) if late then yield() end return a < b end) end)
  resume(own)
  messages = { select(3, resume(own)), select(2, resume(sorter)) }
end
for i = 1, ROUNDS do attempt(i) end
print(table.unpack(messages))
