-- A value that is stored where a comparison has shown its payload to be zero is not indexed before the loop.
local function width(box, x)
  box.item = x
  local item = box.item
  return item and item.size or 1
end
local function total(v, box, flag, n)
  local none, s = nil, 0
  if flag then none = false end
  for i = 1, n do
    if v == none then s = s + width(box, v) else s = s + 1 end
  end
  return s
end
local big, sum, box = {size = 2}, 0, {item = false}
for r = 1, 30000 do
  local v = r % 4 == 0 and big
  sum = sum + width(box, v) + total(r > 20000 and v, box, r % 7 > 0, 20)
end
print(sum)
