-- Equal elements end up where the reference leaves them, and the same faulty orders are caught.
for _, size in ipairs { 2, 3, 4, 9, 40, 130 } do
  local t, comparisons = {}, 0
  for i = 1, size do t[i] = i end
  table.sort(t, function(a, b)
    comparisons = comparisons + 1
    return a * 7 % 5 < b * 7 % 5
  end)
  print(comparisons, table.concat(t, " "))
end
for size = 2, 6 do
  local t = table.move({ 1, 1, 1, 1, 1, 1 }, 1, size, 1, {})
  print(size, pcall(table.sort, t, function(a, b) return a <= b end))
end

-- The elements being compared stay alive though nothing else refers to them.
local boxes = {}
for i = 1, 20 do boxes[i] = { i * 11 % 20 } end
table.sort(boxes, function(a, b)
  local is_less = a[1] < b[1]
  a, b = nil, nil
  for i, box in ipairs(boxes) do boxes[i] = { box[1] } end
  collectgarbage()
  return is_less
end)
for _, box in ipairs(boxes) do io.write(box[1], " ") end
print()
