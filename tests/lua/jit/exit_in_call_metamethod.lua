-- Under --jit-report, an exit in a library function that is a `__call` metamethod keeps the last argument.
local positions = {1, 2, 3, 1.0, "2", 3, 1}
local queue = setmetatable({}, {__call = table.remove})
local sum = 0
for i = 1, 100000 do
  queue[1], queue[2], queue[3] = 1, 2, 3
  sum = sum + queue(positions[i % 7 + 1])
end
print(sum)
