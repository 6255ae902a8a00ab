-- An element of a mixed array that is read again after a test of its type is not indexed ahead of that test.
local function total(t, k, n)
  local s = 0
  for i = 1, n do
    if type(t[k]) == "table" then s = s + t[k].x else s = s + 1 end
  end
  return s
end
local t = {{x = 2}, 8}
local sum = 0
for r = 1, 20000 do sum = sum + total(t, r % 2 + 1, 100) end
print(sum)
