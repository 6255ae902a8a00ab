-- A branch shows that a table is a constant one. An index that is checked against the first must not
-- be used on the second before the branch.
local KNOWN = { { x = 1 }, { x = 2 } }
local function f(object, t, j, count)
  object.known = KNOWN
  local sum = KNOWN[1].x
  for _ = 1, count do
    for k = 1, 2 do sum = sum + t[k].x end
    if t == object.known then sum = sum + t[j].x end
  end
  return sum
end

local long, object, item, sum = {}, { known = 0 }, { x = 3 }, 0
for i = 1, 1 << 18 do long[i] = item end
for i = 1, 30000 do sum = sum + coroutine.wrap(f)(object, i % 2 == 0 and KNOWN or { item, item }, 2, 3) end
for j = 1, #long, 256 do sum = sum + coroutine.wrap(f)(object, long, j, 3) end
print(sum)
