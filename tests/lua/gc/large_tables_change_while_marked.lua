-- A large table is marked piece by piece. Entries that move meanwhile must not be missed.
local COUNT = 20000

local function while_collecting(change)
  collectgarbage()
  for _ = 1, 2 do
    repeat change() until collectgarbage("step", 4)
  end
end

local seen = setmetatable({}, {__mode = "k"})
local function filled()
  local list = {}
  for i = 1, COUNT do
    list[i] = {i}
    seen[list[i]] = true
  end
  return list
end

local function report(name, list)
  local intact = 0
  for _, item in pairs(list) do
    if type(item) == "table" and seen[item] then intact = intact + 1 end
  end
  print(name, intact)
end

local list = filled()
while_collecting(function() list[COUNT] = table.remove(list, 1) end)
report("rotated down", list)

list = filled()
while_collecting(function() table.insert(list, 1, table.remove(list)) end)
report("rotated up", list)

list = filled()
while_collecting(function()
  local first = table.move(list, 1, 3000, 1, {})
  table.move(list, 3001, COUNT, 1)
  table.move(first, 1, 3000, COUNT - 2999, list)
end)
report("moved in bulk", list)

local hash, key = {}, 0
for i, item in ipairs(filled()) do hash[i + 0.5] = item end
while_collecting(function()
  for _ = 1, 500 do
    key = key - 1
    hash[key] = true
  end
end)
report("rehashed", hash)
