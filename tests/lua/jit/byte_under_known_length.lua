-- A byte that is read only where the value is a string of a known length must not be read before the loop.
local function total(v, k, n)
  local s = 0
  for i = 1, n do
    if type(v) == "string" and #v == 3 then s = s + string.byte(v, k) else s = s + 1 end
  end
  return s
end
local values, sum = {"abc", 7, "ab"}, 0
for r = 1, 30000 do sum = sum + total(values[r % 3 + 1], r % 2 + 1, 50) end
print(sum)
