local all, getters = {}, {}
for i = 1, 20000 do
  all[i] = coroutine.wrap(function()
    local total = { i }
    getters[i] = function() return total[1] end
    while true do total = { total[1] + coroutine.yield() } end
  end)
  all[i]()
end
for round = 1, 3 do
  for i = 1, #all do all[i](round) end
end
-- The closures outlive the stacks that their variables were on.
all = nil
collectgarbage()
local sum = 0
for i = 1, #getters do sum = sum + getters[i]() end
print(sum)

local function generate(depth)
  if depth == 0 then return coroutine.yield(table.unpack({}, 1, 5000)) end
  return (generate(depth - 1))
end
print(select("#", coroutine.wrap(generate)(10000)))
