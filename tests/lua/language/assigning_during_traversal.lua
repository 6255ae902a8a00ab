-- Assigning to keys that are present never makes a traversal skip one, or visit one twice, even if
-- they are integers in the hash part that the array could grow to.
local function split(dense, first, last)
  local t = {}
  for i = first, last do t[i] = 0 end
  for i = 1, dense do t[i] = 0 end
  return t
end

local ways = {
  { "index", function(t) for k, v in pairs(t) do t[k] = v + 1 end end },
  { "float key", function(t) for k, v in pairs(t) do t[k + 0.0] = v + 1 end end },
  { "rawset", function(t) for k, v in pairs(t) do rawset(t, k, v + 1) end end },
  { "move", function(t) for k, v in pairs(t) do table.move({ v + 1 }, 1, 1, k, t) end end },
  { "proxy", function(t)
    local proxy = setmetatable({}, { __newindex = t })
    for k, v in pairs(t) do proxy[k] = v + 1 end
  end },
  { "clear first", function(t) for k, v in pairs(t) do t[k] = nil t[k] = v + 1 end end },
  { "next", function(t)
    local k, v = next(t)
    while k do t[k] = v + 1 k, v = next(t, k) end
  end },
}
for _, way in ipairs(ways) do
  local keys, wrong = 0, 0
  for _ = 1, 20 do
    for _, layout in ipairs { { 64, 80, 96 }, { 16, 18, 24 }, { 32, 33, 35 }, { 128, 170, 200 }, { 4, 40, 44 } } do
      local t = split(table.unpack(layout))
      way[2](t)
      for _, visits in pairs(t) do
        keys = keys + 1
        if visits ~= 1 then wrong = wrong + 1 end
      end
    end
  end
  print(way[1], keys, wrong)
end

-- One site appends to some tables, and assigns a hashed key or removes it in others.
local function store(t, k, v) t[k] = v end
local sum = 0
for round = 1, 200 do
  local list = {}
  for i = 1, 100 do store(list, i, i) end
  local t = split(64, 80, 96)
  for i = 80, 96 do
    local before = t[90]
    store(t, i, i % 4 ~= 0 and round or nil)
    sum = sum + before + t[90] + (t[92] or -1)
  end
end
print(sum)
