-- `table.concat` takes strings and numbers from any range of keys.
local function try(...) print(select(2, pcall(...))) end

local t = { "a", 1, 2.0, "", 1e100 }
print(table.concat(t), table.concat(t, ", "), table.concat(t, 0, 2, 3), table.concat(t, "-", 3, 2))
print(table.concat({ [math.maxinteger] = "z" }, "-", math.maxinteger, math.maxinteger))
local many = {}
for i = 1, 50000 do many[i] = i % 2 == 0 and "even" or i end
print(#table.concat(many, "\n"), table.concat(many, "+"):sub(-20))
try(table.concat, t, "", 1, 6)
try(table.concat, { "a", {} })
try(table.concat, t, {})
try(table.concat, "text")
