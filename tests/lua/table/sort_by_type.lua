-- Sorting by `<`: integers, floats, both, strings, and what cannot be compared.
local function try(...) print(select(2, pcall(...))) end

local function sorted(t)
  table.sort(t)
  print(table.unpack(t))
end

sorted { 3, math.maxinteger, -1, 3, math.mininteger, 0 }
sorted { 0.5, -1 / 0, 1 / 0, -2.5, -0.25, 5e-324, 0.0 }
sorted { 0.0, -0.0, 1.0, -0.0, 0.0, -1.0 }
sorted { 2, 1.0, 1, 2.0, 1.5, 1, 1.0 }
sorted { "prefix_long_b", "b", "", "prefix_long_a", "prefix_l", "B", "ab", "a" }
local zeros = { "a\0b", "a\0", "a", "a\0a", "\xff" }
table.sort(zeros)
print(#zeros[1], #zeros[2], zeros[3] == "a\0a", zeros[5] == "\xff")
local many = {}
for i = 1, 150000 do many[i] = i * 7919 % 150000 + 1 end
table.sort(many)
for i, value in ipairs(many) do assert(value == i) end
try(table.sort, { 1, "2", 3 })
try(table.sort, { {}, {} })
try(table.sort, { 1, 2 }, 3)
