-- A loop may wait for the collector, though its only allocation is in a callee and is optimised away.
local function work(...)
  local point = {x = 1}
  return point.x
end
local args = {}
for i = 1, 50000 do work(table.unpack(args, 1, i % 3)) end
local collected, i = false, 0
setmetatable({}, {__gc = function() collected = true end})
while not collected do i = i + 1 work(table.unpack(args, 1, i % 3)) end
print("collected")
