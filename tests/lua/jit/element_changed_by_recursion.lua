-- An element is not carried from one iteration to the next across a recursive call, which may change it.
local function smooth(t, depth)
  for i = 2, #t do
    t[i] = (t[i - 1] + depth + 1) % 1000
    if depth > 0 then smooth(t, depth - 1) end
  end
  return 0
end
local sum = 0
for round = 1, 3000 do
  local t = {}
  for i = 1, 12 do t[i] = i + round end
  smooth(t, 1)
  sum = sum + t[12] + t[5]
end
print(sum)
