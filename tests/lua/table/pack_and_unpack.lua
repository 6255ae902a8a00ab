-- `table.pack` and `table.unpack` keep `nil`s, and take any range.
local function try(...) print(select(2, pcall(...))) end

local packed = table.pack(1, nil, "c", nil)
print(packed.n, table.unpack(packed, 1, packed.n))
print(table.pack().n, #table.pack(1, nil, 3), select("#", table.unpack({})))
print(table.unpack({ 1, 2, 3 }, -1, 2))
print(table.unpack({ 1, 2, 3 }, 2))
print(table.unpack({ [math.maxinteger] = "z" }, math.maxinteger - 1, math.maxinteger))
print(table.pack(table.unpack({}, 1, 5000)).n)
try(table.unpack, {}, 1, 10000000)
try(table.unpack, {}, math.mininteger, math.maxinteger)
try(table.unpack)
