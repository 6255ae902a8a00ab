local tables = { {}, { 10, 20 }, { x = 1 }, { [2.5] = 4 } }
local empty, sum, results = 0, 0, 0
for i = 1, 20000 do
  local t = tables[i % 4 + 1]
  if next(t) == nil then empty = empty + 1 end
  local key, value = next(t)
  while key do
    sum = sum + value
    key, value = next(t, key)
  end
  assert(value == nil)
  results = results + select("#", next(t))
  if i == 19000 then print(pcall(function() return (next(t, "absent")) end)) end
end
print(empty, sum, results)
