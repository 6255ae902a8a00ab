-- A byte is not read before the loop on the strength of a bounds check that was made for another string.
local function total(v, k, n)
  local s = 0
  for i = 1, n do
    s = s + string.byte("xyz", k)
    if type(v) == "string" and #v == 3 then s = s + string.byte(v, k) else s = s + 1 end
  end
  return s
end
local values, sum = {"abc", 7, "ab"}, 0
for r = 1, 10000 do sum = sum + total(values[r % 3 + 1], r % 2 + 1, 50) end
print(sum)
