-- An inner loop knows a field's type from a check before it, and a branch around it knows the value.
-- The load must not leave the outer loop with that type.
local t, v, n, a = { s = "abc" }, nil, 1, false
local function f()
  local t, v, n, a = t, v, n, a
  local length = 0
  for _ = 1, n do
    if t.s == "abc" then
      for _ = 1, n do
        length = length + #t.s
        if v == nil then t.s = "abc" end
        if a then length = length + v end
      end
    end
    if v == nil then t.s = 1 end
  end
  -- This loop gets a version for floats, after which code is hoisted again.
  local sum = 0
  for _ = 0, n do sum = sum + 0.5 end
  total = total + length
end

local function run(count, ...)
  t, v, n, a = ...
  total = 0
  string.gsub(("x"):rep(count), ".", f)
  print(total)
end
run(4, { s = "abc" }, nil, 1, false)
run(3000, { s = "abc" }, 1, 1, true)
run(1, { s = 12345 }, 1, 1, true)
