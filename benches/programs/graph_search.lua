-- Searches on a graph of objects, with tables as sets: breadth first, and Dijkstra's with buckets.
local rounds = tonumber(... or 20)
local count = 20000

local seed = 7
local function random(limit)
  seed = seed * 16807 % 2147483647
  return seed % limit + 1
end

local nodes = {}
for id = 1, count do nodes[id] = { id = id, edges = {} } end
for id, node in ipairs(nodes) do
  table.insert(node.edges, { to = nodes[id % count + 1], cost = random(20) })
  for _ = 1, random(4) do
    table.insert(node.edges, { to = nodes[random(count)], cost = random(20) })
  end
end

local function total_hops(start)
  local hops, queue, head, total = { [start] = 0 }, { start }, 1, 0
  while queue[head] do
    local node = queue[head]
    head, total = head + 1, total + hops[node]
    for _, edge in ipairs(node.edges) do
      if not hops[edge.to] then
        hops[edge.to] = hops[node] + 1
        queue[#queue + 1] = edge.to
      end
    end
  end
  return total
end

local function total_distance(start)
  local best, buckets = { [start.id] = 0 }, { [0] = { start } }
  local distance, waiting, total = 0, 1, 0
  while waiting > 0 do
    for _, node in ipairs(buckets[distance] or {}) do
      waiting = waiting - 1
      if best[node.id] == distance then
        total = total + distance
        for _, edge in ipairs(node.edges) do
          local through = distance + edge.cost
          if through < (best[edge.to.id] or math.huge) then
            best[edge.to.id] = through
            buckets[through] = buckets[through] or {}
            table.insert(buckets[through], edge.to)
            waiting = waiting + 1
          end
        end
      end
    end
    buckets[distance], distance = nil, distance + 1
  end
  return total
end

local hops, distance = 0, 0
for _ = 1, rounds do
  local start = nodes[random(count)]
  hops, distance = hops + total_hops(start), distance + total_distance(start)
end
print(hops, distance)
