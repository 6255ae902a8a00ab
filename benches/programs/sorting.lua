-- The same numbers through a binary heap, a merge sort, and table.sort with a comparison.
local rounds = tonumber(... or 10)
local count = 30000

local seed = 42
local function random()
  seed = seed * 16807 % 2147483647
  return seed
end

local function push(heap, value)
  local i = #heap + 1
  while i > 1 do
    local parent = math.floor(i / 2)
    if heap[parent] <= value then break end
    heap[i], i = heap[parent], parent
  end
  heap[i] = value
end

local function pop(heap)
  local top, value = heap[1], table.remove(heap)
  local size, i = #heap, 1
  if size == 0 then return top end
  while 2 * i <= size do
    local child = 2 * i
    if child < size and heap[child + 1] < heap[child] then child = child + 1 end
    if value <= heap[child] then break end
    heap[i], i = heap[child], child
  end
  heap[i] = value
  return top
end

local function merge_sort(items, spare, low, high)
  if low >= high then return end
  local middle = math.floor((low + high) / 2)
  merge_sort(items, spare, low, middle)
  merge_sort(items, spare, middle + 1, high)
  for i = low, high do spare[i] = items[i] end
  local left, right = low, middle + 1
  for i = low, high do
    if right > high or (left <= middle and spare[left] <= spare[right]) then
      items[i], left = spare[left], left + 1
    else
      items[i], right = spare[right], right + 1
    end
  end
end

local checksum = 0
for _ = 1, rounds do
  local heap, numbers, records = {}, {}, {}
  for i = 1, count do
    local value = random() % 1000000
    push(heap, value)
    numbers[i], records[i] = value, { key = value }
  end
  merge_sort(numbers, {}, 1, count)
  table.sort(records, function(a, b) return a.key < b.key end)
  for i = 1, count do
    local value = pop(heap)
    assert(value == numbers[i] and value == records[i].key)
    checksum = (checksum * 31 + value) % 1000000007
  end
end
print(checksum)
