-- A branch shows which closure a field holds. The code for another callee, which has more upvalues,
-- is then dead, and its loads must not leave the loop.
local function wide(a, b, c, d, e, f, g, h)
  return function() return a + b + c + d + e + f + g + h end
end
KNOWN = (function() return function() return 1 end end)()

local function call(callee)
  local result = callee()
  return result
end

local function run(object, n)
  local sum = 0
  for _ = 1, n do
    if object.f == KNOWN then
      for _ = 1, 3 do sum = sum + call(object.f) end
    end
  end
  return sum
end

local first, second = wide(1, 2, 3, 4, 5, 6, 7, 8), wide(2, 2, 3, 4, 5, 6, 7, 8)
for _ = 1, 50 do call(KNOWN) call(first) call(second) end
local sum, object = 0, { f = KNOWN }
for _ = 1, 3000 do sum = sum + run(object, 100) end
print(sum)
