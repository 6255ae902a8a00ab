-- An upvalue that is open in an abandoned coroutine keeps its value when the collector frees that coroutine during a loop.
local function counter()
  return coroutine.wrap(function()
    local n = 0
    coroutine.yield(function() n = n + 1 return n end)
  end)()
end
local ring = {}
local function run(count, turns)
  for i = 1, turns do
    count()
    ring[i % 64 + 1] = {i}
  end
end
for round = 1, 8 do
  local count = counter()
  run(count, 300000)
  print(count())
end
