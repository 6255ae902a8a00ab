-- Ways of driving the collector and of using shapes and patterns that must not make the heap swell.
local function megabytes() return collectgarbage("count") / 1024 end

do -- A step in each frame takes nothing away from the work that allocation makes due.
  local world, peak = {}, 0
  for i = 1, 20000 do world[i] = { x = i, name = "e" .. i } end
  for frame = 1, 3000 do
    local events = {}
    for i = 1, 200 do events[i] = { kind = "move", to = { i, frame } } end
    world[frame].last = events[7]
    collectgarbage("step")
    peak = math.max(peak, megabytes())
  end
  assert(peak < 20, peak)
end

do -- Saved records whose keys all differ do not each get shapes of their own.
  local records = {}
  math.randomseed(1)
  for i = 1, 2000 do
    local items = {}
    for k = 1, 50 do items[k] = ('["w%d"]=%d'):format(4 * k + math.random(4), k) end
    records[i] = "{" .. table.concat(items, ",") .. "}"
  end
  records = assert(load("return {" .. table.concat(records, ",") .. "}"))()
  collectgarbage()
  assert(megabytes() < 16, megabytes())
  for _, record in ipairs(records) do
    local sum = 0
    for key, value in pairs(record) do sum = sum + (record[key] == value and value) end
    assert(sum == 50 * 51 // 2)
  end
end

do -- More patterns than are kept compiled give the same answers, and do not stay.
  local tail = ("x?"):rep(100)
  for round = 1, 2 do
    for i = 1, 5000 do
      local pattern = "^a%-b?" .. i .. "/(%d+)" .. tail
      assert(("a-" .. i .. "/7"):match(pattern) == "7")
      assert(not ("a+" .. i .. "/7"):match(pattern))
    end
  end
  collectgarbage()
  assert(megabytes() < 12, megabytes())
end
