-- Every function goes through metamethods, in the same order as the reference.
local function try(...) print(select(2, pcall(...))) end

local function logged(items)
  return setmetatable({}, {
    __len = function() io.write("# ") return #items end,
    __index = function(_, key) io.write("r", key, " ") return items[key] end,
    __newindex = function(_, key, value) io.write("w", key, "=", tostring(value), " ") items[key] = value end,
  })
end

print(table.insert(logged { 1, 2, 3 }, 2, 9))
print(table.insert(logged { 1 }, 9))
print(table.remove(logged { 1, 2, 3 }, 1))
print(table.concat(logged { 1, 2, 3 }, ","))
print(table.unpack(logged { 1, 2 }))
print(#table.move(logged { 1, 2, 3 }, 1, 2, 2))
print(table.sort(logged { 5, 3, 8, 1, 9, 2, 7 }))
try(table.insert, setmetatable({}, { __len = function() return 1.5 end }), 1)
try(table.sort, setmetatable({}, { __len = function() return math.maxinteger end }))
