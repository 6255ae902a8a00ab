-- An exit in the first turn of `pairs(f())` does not go back into f, whose link the position of `next` has overwritten.
local function items_of(order)
  string.rep("x", 1)
  if order.is_void then return nil end
  return order.items
end
local function total(order)
  local sum = 0
  for _, price in pairs(items_of(order)) do sum = sum + price end
  return sum
end
local order, all = {items = {a = 1.5, b = 2.5}}, 0
for i = 1, 1000000 do all = all + total(order) end
print(all)
for _, price in ipairs{1, "1", 2} do
  order.items.a, order.items.b = price, price
  for i = 1, 10 do all = all + total(order) end
  print(all)
end
