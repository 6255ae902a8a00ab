-- A value whose payload a comparison has shown to be zero is not read as a string before the loop.
local function same(a, b) return a == b end
local function total(v, w, flag, n)
  local none, s = nil, 0
  if flag then none = false end
  for i = 1, n do
    if v == none and same(v, w) then s = s + 2 else s = s + 1 end
  end
  return s
end
local values, sum = {"abc", false, "ab", false}, 0
for r = 1, 30000 do
  local v, w = values[r % 4 + 1], values[r % 5 % 3 + 1]
  if same(v, w) then sum = sum + 1 end
  sum = sum + total(v, w, r % 7 > 0, 50)
end
print(sum)
