-- `table.move` copies as if all at once, also where the ranges overlap.
local function try(...) print(select(2, pcall(...))) end

for _, range in ipairs { { 1, 3, 2 }, { 2, 5, 1 }, { 1, 5, 6 }, { 1, 5, 4 }, { 3, 2, 1 }, { 4, 7, 1 }, { 1, 2, 0 } } do
  print(table.unpack(table.move({ 1, 2.5, "c", 4, 5 }, table.unpack(range)), 0, 10))
  print(table.unpack(table.move({ 1, 2, 3, 4, 5 }, range[1], range[2], range[3], { "x" }), 0, 10))
end
print(table.move({ "last" }, 1, 1, math.maxinteger)[math.maxinteger])
try(table.move, {}, 0, math.maxinteger, 1)
try(table.move, {}, 1, 2, math.maxinteger)
try(table.move, {}, 1, 2, 3, 4)
