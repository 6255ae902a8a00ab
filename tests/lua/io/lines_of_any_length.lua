-- Lengths around every size that a buffer might have, with zeros where a C string would end.
local wrong, checked = 0, 0
for _, filler in ipairs { "x", "\0" } do
  for _, ending in ipairs { "\n", "" } do
    for power = 1, 15 do
      for length = (1 << power) - 1, (1 << power) + 1 do
        local line, file = filler:rep(length), io.tmpfile()
        file:write(line, "\n", line, ending):seek("set")
        local first, second, third = file:read("l", "L", "l")
        if first ~= line or second ~= line .. ending or third ~= nil then wrong = wrong + 1 end
        checked = checked + 1
        file:close()
      end
    end
  end
end
print(checked, wrong)

local file = io.tmpfile()
for length = 0, 1200 do file:write(("y"):rep(length), "\n") end
file:seek("set")
local expected = 0
for line in file:lines() do
  assert(#line == expected)
  expected = expected + 1
end
print(expected, file:seek("set"), #file:read(100000), #file:read("a"))
