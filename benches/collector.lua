-- How the collector scales: its time per allocation and its longest pause, by size of live heap.
--
--   grua benches/collector.lua [KIND [MEGABYTES...]]
--
-- KIND is tables, list, array, hash, strings or all. The heap is built, and then one in eight new
-- objects replaces an old one. The processor time of every short batch is measured. A batch that
-- takes several times the median has had a step of the collector, and the excess counts as the
-- collector's time. While the old objects are replaced for the first two times only pauses count,
-- since the heap is still growing, and the system's page faults would pass for the collector's work.
-- They are then replaced four times more, which takes several major collections.

local BATCH, SURVIVAL, GROWTH, TURNOVER = 256, 8, 2, 4
local clock = os.clock

-- Each gives a function that puts a new object at a position from 1 on, in place of any old one.
local kinds = {}

function kinds.tables()
  local rows = {}
  return function(position)
    local row = rows[position >> 8] or {}
    rows[position >> 8], row[position & 255] = row, {position, x = 1}
  end
end

function kinds.list()
  local first = {}
  local last, length = first, 0
  return function(position)
    last.next = {next = false, position}
    last = last.next
    if position > length then length = position else first = first.next end
  end
end

function kinds.array()
  local array = {}
  return function(position) array[position] = {position, x = 1} end
end

function kinds.hash()
  local hash = {}
  return function(position) hash[-position] = {position, x = 1} end
end

function kinds.strings()
  local array, serial = {}, 0
  return function(position)
    serial = serial + 1
    array[position] = "a string that is number " .. serial
  end
end

local function build(put, megabytes)
  local count = 0
  while collectgarbage("count") < megabytes * 1024 do
    for position = count + 1, count + 4096 do put(position) end
    count = count + 4096
  end
  return count
end

local function measure(kind, megabytes)
  collectgarbage()
  local put = kinds[kind]()
  local count = build(put, megabytes)
  collectgarbage()
  local live = collectgarbage("count") / 1024
  local batches = count * TURNOVER * SURVIVAL // BATCH
  local early, longest = count * GROWTH * SURVIVAL // BATCH, 0
  -- How many batches took each number of microseconds.
  local histogram, position, recent = {}, 0, {}
  for batch = 1, early + batches do
    local start = clock()
    for _ = 1, BATCH // SURVIVAL do
      position = position % count + 1
      put(position)
      for slot = 2, SURVIVAL do recent[slot] = {position, x = slot} end
    end
    local time = math.floor((clock() - start) * 1e6 + 0.5)
    longest = math.max(longest, time)
    if batch > early then histogram[time] = (histogram[time] or 0) + 1 end
  end

  local times = {}
  for time in pairs(histogram) do times[#times + 1] = time end
  table.sort(times)
  local median, seen, total, excess = nil, 0, 0, 0
  for _, time in ipairs(times) do
    seen, total = seen + histogram[time], total + time * histogram[time]
    median = median or seen * 2 >= batches and time or nil
    if median and time > 4 * median then excess = excess + (time - median) * histogram[time] end
  end
  local allocations = batches * BATCH
  print(("%-8s %8.0f %14.1f %10.1f %17.1f"):format(
    kind, live, excess * 1e3 / allocations, total * 1e3 / allocations, longest / 1e3))
end

local chosen = arg[1] or "all"
local sizes = #arg > 1 and {table.unpack(arg, 2)} or {100, 1000}
local names = chosen == "all" and {"tables", "list", "array", "hash", "strings"} or {chosen}
assert(kinds[names[1]], "the kind must be tables, list, array, hash, strings or all")
print("kind      live MB   collector ns     all ns  longest pause ms")
for _, kind in ipairs(names) do
  for _, size in ipairs(sizes) do
    measure(kind, assert(tonumber(size), "a size must be a number"))
  end
end
