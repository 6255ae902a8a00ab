-- Under --jit-report, an exit in a library function that xpcall calls leaves the function and the handler in order.
local function handler() return "handled" end
local values = {"a", 12, "bcd", 1.5, "x", "x", "x"}
local function run(turns)
  local sum = 0
  for i = 1, turns do
    local ok, length = xpcall(string.len, handler, values[i % 7 + 1])
    sum = sum + (tonumber(length) or 1000)
  end
  return sum
end
print(run(100000))
