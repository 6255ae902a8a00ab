-- The name that type() gives for an element is not used before the array's kind has been checked.
local function total(t, k, plain, n)
  local s = 0
  for i = 1, n do
    if plain then s = s + #type(t[k]) else s = s + 1 end
  end
  return s
end
local lists = {{1, 2}, {"a", "b"}, {1, "b"}, {[0] = 1, 2, 3}}
local sum = 0
for r = 1, 40000 do local j = r % 4 + 1; sum = sum + total(lists[j], 1 + r % 2, j <= 2, 100) end
print(sum)
