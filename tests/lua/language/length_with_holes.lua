-- Any border is a correct length, but programs rely on the one that constructors give.
local function from_varargs(...) return #{ ... } end
for size = 1, 6 do
  local literal, varargs = {}, {}
  for pattern = 0, (1 << size) - 1 do
    local items = {}
    for i = 1, size do items[i] = pattern >> (i - 1) & 1 == 1 and "1" or "nil" end
    local list = table.concat(items, ",")
    literal[pattern + 1] = load("return #{" .. list .. "}")()
    varargs[pattern + 1] = from_varargs(load("return " .. list)())
  end
  print(table.concat(literal), table.concat(literal) == table.concat(varargs))
end
print(#table.pack(1, nil, 3), #table.pack(nil, nil), #{ [1] = 1, [2] = 2, [4] = 4 })
local filled = {}
for i = 1, 8 do filled[i] = i end
filled[3] = nil
print(#filled)
