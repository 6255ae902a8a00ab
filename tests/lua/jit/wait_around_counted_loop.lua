-- A wait ends in good time, though its sunk allocations are all in an inner loop that seldom polls.
local is_collected = false
local function arm() is_collected = false setmetatable({}, { __gc = function() is_collected = true end }) end
local function wait(limit)
  local count, s = 0, 0
  while not is_collected and count < limit do
    count = count + 1000
    for i = 1, 1000 do s = s + ({ x = i }).x end
  end
  return is_collected
end
for _ = 1, 2 do
  collectgarbage()
  arm()
  print(wait(2000000))
end
