-- A value is collected once its captured variable is cleared, while a loop that calls nothing waits for that.
local weak = setmetatable({}, {__mode = "v"})
local function wait(x, limit)
  local function clear() x = nil end
  clear()
  local n, junk = 0
  while weak[1] and n < limit do n = n + 1; junk = {n} end
  return n < limit
end
local function make() local t = {} weak[1] = t return t end
local function warm() for i = 1, 20 do coroutine.wrap(wait)(make(), 5) end end
warm() collectgarbage() warm() collectgarbage() warm()
print(wait(make(), 1000000))
print(wait(make(), 1000000))
print(wait(make(), 1000000))
