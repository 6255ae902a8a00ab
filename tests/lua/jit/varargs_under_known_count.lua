-- A guard in a branch shows how many arguments there are. They must not be read before the loop, where
-- there may be none, and strings whose bytes look like the tag of a table lie below the stack.
local function ignore() end
local function f(count, looks, ...)
  local sum = 0
  for _ = 1, count do
    if looks then
      ignore(...)
      local a, b, c, d = ...
      if a.len and b.len and c.len and d.len then sum = sum + 1 end
    else
      sum = sum + 1
    end
  end
  return sum
end

local function run(a) return f(30, true, a, a, a, a, 4, 5, 6, 7, 8, 9, 10, 11, 12) end
local values, kept, sum = { { len = 1 }, "text", { y = 1, len = 2 } }, {}, 0
for round = 1, 5000 do
  sum = sum + run(values[round % 3 + 1])
  for k = 1, 8 do kept[(round * 8 + k) % 500 + 1] = ("\6"):rep(200 + (round * 37 + k * 101) % 3000) end
  sum = sum + coroutine.wrap(f)(30, false)
end
print(sum)
