-- Integer tables with data-dependent branches: edit distance, a knapsack, and a rising subsequence.
local rounds = tonumber(... or 25)

local seed = 2024
local function random(limit)
  seed = seed * 16807 % 2147483647
  return seed % limit + 1
end

local function strand(length)
  local letters = {}
  for i = 1, length do
    local pick = random(4)
    letters[i] = ("ACGT"):sub(pick, pick)
  end
  return table.concat(letters)
end

local function edit_distance(a, b)
  local above, row = {}, {}
  for j = 0, #b do above[j] = j end
  for i = 1, #a do
    row[0] = i
    local letter = a:byte(i)
    for j = 1, #b do
      local change = letter == b:byte(j) and 0 or 1
      row[j] = math.min(above[j] + 1, row[j - 1] + 1, above[j - 1] + change)
    end
    above, row = row, above
  end
  return above[#b]
end

local function knapsack(items, capacity)
  local best = {}
  for room = capacity, 0, -1 do best[room] = 0 end
  for _ = 1, items do
    local weight, value = random(200), random(500)
    for room = capacity, weight, -1 do
      local with = best[room - weight] + value
      if with > best[room] then best[room] = with end
    end
  end
  return best[capacity]
end

local function longest_rise(count)
  local values, lengths, longest = {}, {}, 0
  for i = 1, count do
    local value, length = random(10000), 0
    for j = 1, i - 1 do
      if values[j] < value and lengths[j] > length then length = lengths[j] end
    end
    values[i], lengths[i] = value, length + 1
    longest = math.max(longest, length + 1)
  end
  return longest
end

local edits, value, rise = 0, 0, 0
for _ = 1, rounds do
  edits = edits + edit_distance(strand(400), strand(400))
  value = value + knapsack(150, 4000)
  rise = rise + longest_rise(1000)
end
print(edits, value, rise)
