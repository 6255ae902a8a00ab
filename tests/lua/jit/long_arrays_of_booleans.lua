-- Long arrays of booleans are packed. They must still take holes, other values and every operation.
local function digest(t, n)
  local sum = 0
  for i = 0, n do
    local v = t[i]
    sum = (sum * 31 + (v == nil and 1 or v == false and 2 or v == true and 3 or v)) % 1000003
  end
  return sum
end

for first = 0, 2 do
  local n, t = 9000, {}
  for i = first, n do t[i] = i % 3 == 0 end
  print(digest(t, n + 1))
  for i = 5, n, 7 do t[i] = not t[i] end
  local count = 0
  for k, v in pairs(t) do count = count + (v and k or 1) end
  for _, v in ipairs(t) do count = count + (v and 2 or 1) end
  print(count, digest(t, n + 1))
  if first < 2 then
    table.insert(t, 10, true)
    table.move(t, 1, 500, 3)
    for _ = 1, 100 do count = count + (table.remove(t) and 1 or 0) end
    for i = 1, 300 do table.insert(t, i % 2 == 0) end
    print(#t, count, table.remove(t, 1), table.unpack(t, 8, 11))
  end
  for i = 11, n, 13 do t[i] = nil end
  print(digest(t, n + 300))
  local added = 0
  setmetatable(t, { __index = function() return 7 end, __newindex = function() added = added + 1 end })
  for i = 1, n do t[i] = i % 5 == 0 end
  print(added, digest(t, n + 300))
  setmetatable(t, nil)
  for i = 1, n do t[i] = i % 4000 == 0 and i or t[i] end
  collectgarbage()
  print(digest(t, n + 300))
end
