-- A branch shows how long a field's string is, or which string it is. An index that is checked
-- against that must not be used before the branch.
local byte = string.byte

local function by_length(object, k, n)
  local sum = 0
  for _ = 1, n do
    if #object.s == 20000000 then
      for _ = 1, n do sum = sum + byte(object.s, k) end
    end
  end
  return sum
end

local function by_value(object, k, n)
  local sum = byte(object.s, k)
  for _ = 1, n do
    if object.s == "short" then
      for _ = 1, n do sum = sum + byte(object.s, k) end
    end
  end
  return sum
end

local long, short, sum = { s = ("x"):rep(20000000) }, { s = "short" }, 0
for _ = 1, 1000 do sum = sum + by_length(long, 19999999, 30) + by_value(short, 2, 30) end
for round = 1, 20000 do sum = sum + by_length(short, round * 999, 30) + by_value(long, round * 999, 30) end
print(sum)
