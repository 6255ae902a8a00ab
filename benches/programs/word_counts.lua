-- Tables as dictionaries with computed keys: word and pair counts, and a cache that evicts.
local rounds = tonumber(... or 35)

local seed = 99
local function random(limit)
  seed = seed * 16807 % 2147483647
  return seed % limit + 1
end

local syllables = { "ka", "lo", "mi", "ren", "tu", "sha", "vo", "ni", "pel", "du", "gra", "os" }
local words = {}
for i = 1, 40000 do
  local word = ""
  for _ = 1, random(4) do word = word .. syllables[random(random(#syllables))] end
  words[i] = word
end
local text = table.concat(words, " ")

-- Keeps the results for the most recently used keys, in a ring with the newest after the head.
local function cached(capacity, compute)
  local entries, count, head = {}, 0, {}
  head.newer, head.older = head, head
  local function unlink(entry) entry.newer.older, entry.older.newer = entry.older, entry.newer end
  return function(key)
    local entry = entries[key]
    if entry then
      unlink(entry)
    else
      entry = { key = key, value = compute(key) }
      entries[key], count = entry, count + 1
      if count > capacity then
        entries[head.newer.key], count = nil, count - 1
        unlink(head.newer)
      end
    end
    entry.newer, entry.older = head, head.older
    head.older.newer, head.older = entry, entry
    return entry.value
  end
end

local misses = 0
local stem = cached(300, function(word)
  misses = misses + 1
  return word:sub(1, 6)
end)

local distinct, commonest, most = 0, "", 0
for _ = 1, rounds do
  local counts, previous = {}, ""
  for word in text:gmatch("%a+") do
    local root = stem(word)
    local pair = previous .. " " .. root
    counts[root] = (counts[root] or 0) + 1
    counts[pair] = (counts[pair] or 0) + 1
    previous = root
  end
  for key, count in pairs(counts) do
    distinct = distinct + 1
    if count > most or count == most and key < commonest then commonest, most = key, count end
  end
end
print(distinct, commonest, most, misses)
