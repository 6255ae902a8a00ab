-- Any border is a correct length, but table.unpack drops arguments unless a table that was filled in
-- order, with some nils among its values, has the reference's.
local function copy(...)
  local t = {}
  for i = 1, select("#", ...) do t[i] = (select(i, ...)) end
  return t
end
print(#copy(1, nil, 3, 4), #copy(nil, 2, 3, 4), #copy(1, nil, 3, 4, 5), #copy(1, 2, nil, 4))
print(table.unpack(copy(nil, 2, 3, 4)))

local ways = {
  { "assignment", copy },
  { "rawset", function(...)
    local t = {}
    for i = 1, select("#", ...) do rawset(t, i, (select(i, ...))) end
    return t
  end },
  { "move", function(...) return table.move({ ... }, 1, select("#", ...), 1, {}) end },
  { "constructor", function(...) return { ... } end },
  { "pack", table.pack },
}

-- Every pattern that ends in a value. The lengths of each size are summed up in one number.
local values = {}
for _, way in ipairs(ways) do
  local digests = {}
  for size = 1, 10 do
    local digest = 0
    for pattern = 1 << (size - 1), (1 << size) - 1 do
      for i = 1, size do values[i] = pattern >> (i - 1) & 1 == 1 and i or nil end
      digest = (digest * 31 + #way[2](table.unpack(values, 1, size))) % 1000003
    end
    digests[size] = digest
  end
  print(way[1], table.concat(digests, " "))
end

-- Longer lists, with one nil at each place in turn. These are the places that cut a list short.
for _, size in ipairs { 16, 17, 24, 32, 33, 50, 100 } do
  local short = {}
  for hole = 1, size - 1 do
    local t = {}
    for i = 1, size do t[i] = i ~= hole or nil end
    if #t ~= size then short[#short + 1] = hole .. ":" .. #t end
  end
  print(size, table.concat(short, " "))
end

-- A table that is no more than half full is not taken for a list.
for step = 2, 3 do
  local t = {}
  for i = 1, 64 do t[i] = i % step == 0 or nil end
  print(#t)
end
