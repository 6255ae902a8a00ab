-- Calls, yields and errors cross every kind of frame in a random order. The sum follows the path.
local state, sum, steps = 99, 0, 0
local function random(n)
  state = state * 6364136223846793005 + 1442695040888963407
  return (state >> 33) % n + 1
end
local function note(...)
  steps = steps + 1
  for i = 1, select("#", ...) do
    local value = select(i, ...)
    sum = sum * 31 + (math.type(value) and value or type(value) == "table" and value[1] or #type(value))
  end
  sum = sum * 7 + select("#", ...)
  return ...
end

local walk
local function deeper(self) return walk(self[1] - 1, self) end
local meta = { __newindex = deeper, __call = deeper }
for _, event in ipairs { "__index", "__add", "__len", "__lt", "__concat" } do
  meta[event] = function(a, b) return deeper(type(a) == "table" and a or b) end
end
local suspended = {}
local function resume(thread, ...)
  local results = table.pack(coroutine.resume(thread, ...))
  if coroutine.status(thread) == "suspended" then suspended[#suspended + 1] = thread end
  return table.unpack(results, 1, results.n)
end

local moves = {
  function(depth, ...) return walk(depth - 1, depth, ...) end,
  function(depth, ...) return depth, walk(depth - 1), ... end,
  function(depth, ...) return pcall(walk, depth - 1, ...) end,
  function(depth, ...) return xpcall(walk, function() return note(walk(0)) end, depth - 1, ...) end,
  function(depth, ...) return resume(coroutine.create(walk), depth - 1, ...) end,
  function(_, ...) if #suspended > 0 then return resume(table.remove(suspended), ...) end end,
  function(depth, ...) return walk(depth - 1, coroutine.yield(...)) end,
  function(depth) if random(3) == 1 then error({ depth }) end end,
  function(depth) local object = setmetatable({ depth }, meta) object.x = object.y return object() end,
  function(depth) local object = setmetatable({ depth }, meta) return 1 + object, #object end,
  function(depth) local object = setmetatable({ depth }, meta) return 1 .. 2 .. object, object <= 1 end,
  function(depth) for a, b in walk, depth - 1 do return a, b end end,
  function(depth) string.gsub("a", ".", function() walk(depth - 1) end) end,
  function(depth)
    local captured = { depth }
    local function change(...) captured = { captured[1] + select("#", ...) } end
    change(walk(depth - 1, change))
    return captured
  end,
}
function walk(depth, ...)
  if depth <= 0 then return note(...) end
  note(moves[random(#moves)](depth, ...))
  return note(moves[random(#moves)](depth, ...))
end

for round = 1, 4000 do
  note(resume(coroutine.create(walk), 5, round))
  if round % 500 == 0 then print(steps, sum) end
end
