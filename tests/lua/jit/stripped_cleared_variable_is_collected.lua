-- In stripped code, a loop that waits for the value of a cleared variable to be collected ends.
-- If the value has grown old, that takes a major collection and up to 35 million iterations.
local function f(weak, limit)
  local x = {}
  weak[1] = x
  string.rep("a", 1)
  local y = x == limit
  x = nil
  local n, junk = 0
  while weak[1] and n < limit do n = n + 1; junk = {n} end
  return n < limit
end
f = load(string.dump(f, true))
local weak = setmetatable({}, {__mode = "v"})
local function warm() for i = 1, 20 do coroutine.wrap(f)(weak, 5) end end
warm() collectgarbage() warm() collectgarbage() warm()
for i = 1, 3 do print(f(weak, 200000000)) end
