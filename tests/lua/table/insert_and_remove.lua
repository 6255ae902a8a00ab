-- Insertion and removal anywhere in a sequence, whatever the types of its elements.
local function try(...) print(select(2, pcall(...))) end

local t = {}
local function show(...) print(table.concat(t, " "), ...) end
for i = 1, 5 do table.insert(t, i) end
show(table.insert(t, 1, 0.5))
show(table.insert(t, 4, "mid"))
show(table.insert(t, #t + 1, 6))
show(table.remove(t, 1))
show(table.remove(t, 3))
show(table.remove(t))
show(table.remove(t, #t + 1))
table.insert(t, 2, nil)
print(table.unpack(t, 1, 6))
t = { [0] = "zero", "one" }
table.insert(t, 1, "new")
print(table.remove(t), table.remove(t), table.remove(t), table.remove(t), t[0])
try(table.insert, {}, 0, 1)
try(table.insert, {}, 2, 1)
try(table.insert, {})
try(table.insert, {}, 1, 2, 3)
try(table.insert, "text", 1)
try(table.remove, { 1 }, 3)
