-- Coroutines as the stages of a pipeline, as a tree walker, and as tasks under a scheduler.
local rounds = tonumber(... or 55)
local wrap, yield = coroutine.wrap, coroutine.yield

local function readings(count)
  return wrap(function()
    for i = 1, count do yield(i * 37 % 101) end
  end)
end

local function changes(source)
  return wrap(function()
    local previous = 0
    for value in source do
      yield(value - previous)
      previous = value
    end
  end)
end

local function batches(source, size)
  return wrap(function()
    local batch = {}
    for value in source do
      batch[#batch + 1] = value
      if #batch == size then
        yield(batch)
        batch = {}
      end
    end
  end)
end

local function tree(depth, label)
  if depth == 0 then return nil end
  return { label = label, left = tree(depth - 1, 2 * label), right = tree(depth - 1, 2 * label + 1) }
end

local function walk(node)
  if node then
    walk(node.left)
    yield(node.label)
    walk(node.right)
  end
end

local function schedule(count)
  local ready, ticks = {}, 0
  for id = 1, count do
    ready[id] = coroutine.create(function()
      for step = 1, id % 40 do yield(step) end
    end)
  end
  while #ready > 0 do
    local unfinished = {}
    for _, task in ipairs(ready) do
      local _, spent = assert(coroutine.resume(task))
      if coroutine.status(task) ~= "dead" then
        ticks = ticks + spent
        unfinished[#unfinished + 1] = task
      end
    end
    ready = unfinished
  end
  return ticks
end

local root, checksum = tree(14, 1), 0
for _ = 1, rounds do
  for batch in batches(changes(readings(40000)), 8) do
    checksum = (checksum * 5 + batch[1] - batch[8]) % 1000003
  end
  for label in wrap(function() walk(root) end) do checksum = (checksum * 3 + label) % 1000003 end
  checksum = checksum + schedule(1000)
end
print(checksum)
