-- An element is not read before the loop on the strength of a bounds check that was made for a new table.
local function total(b, k, n)
  local s = 0
  for i = 1, n do
    local weights = {1, 2, 3}
    s = s + weights[k]
    if #b == 3 then s = s + b[k].size else s = s + 1 end
  end
  return s
end
local box = {size = 2}
local long, short = {box, box, box}, {8, 8, 8}
for i = 3, 1, -1 do short[i] = nil end
short[1] = box
local sum = 0
for r = 1, 10000 do sum = sum + total(r % 2 == 0 and long or short, r % 3 + 1, 50) end
print(sum)
