-- table.unpack fails on a list that is too long for the stack, however few results are kept.
local function first(list) local value = table.unpack(list) return value end
local long = {}
for i = 1, 1000001 do long[i] = i end
local lists, ok = { { 1, 2 }, long }
for i = 1, 20 do ok = pcall(first, lists[i // 20 + 1]) end
print(ok)
