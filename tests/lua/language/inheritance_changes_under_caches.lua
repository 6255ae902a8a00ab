-- The same few access sites meet objects, classes and metatables that keep changing at random.
-- Each result is checked against a look-up with raw operations.
local state = 2024
local function random(n)
  state = state * 6364136223846793005 + 1442695040888963407
  return (state >> 33) % n + 1
end

local names, sites = { "a", "b", "c" }, {}
for _, name in ipairs(names) do
  sites[name] = {
    get = load(("return (...).%s"):format(name)),
    global = load(("local _ENV = ... return (function() return %s end)()"):format(name)),
    set = load(("local object, value = ... object.%s = value"):format(name)),
    clear = load(("(...).%s = nil"):format(name)),
  }
end
local constructors = {
  function() return {} end,
  function() return { a = 1 } end,
  function() return { b = 2, a = nil, c = 3 } end,
  function() return { [true] = "a dictionary", c = 4 } end,
  function() local wide = {} for i = 1, 70 do wide["k" .. i] = i end return wide end,
}

local function handler_of(object, event)
  local metatable = getmetatable(object)
  return metatable and rawget(metatable, event)
end
local function look_up(object, name)
  local value, handler = rawget(object, name), handler_of(object, "__index")
  if value ~= nil or not handler then return value end
  if type(handler) == "function" then return handler(object, name) end
  return look_up(handler, name)
end
local function owner_of(object, name)
  local handler = rawget(object, name) == nil and handler_of(object, "__newindex")
  return handler and owner_of(handler, name) or object
end

-- A table only refers to those of a higher index, so no chain loops.
local size, checks = 7, 0
for _ = 1, 150 do
  local tables = {}
  for i = 1, size do tables[i] = constructors[random(#constructors)]() end
  for step = 1, 120 do
    local index, name = random(size - 1), names[random(3)]
    local object, later = tables[index], tables[index + random(size - index)]
    local action = random(10)
    if action <= 2 then
      local owner = owner_of(object, name)
      sites[name].set(object, step)
      assert(rawget(owner, name) == step)
    elseif action <= 4 then
      local owner = owner_of(object, name)
      sites[name].clear(object)
      assert(rawget(owner, name) == nil)
    elseif action <= 6 then
      setmetatable(object, random(5) > 1 and later or nil)
    elseif action == 7 then
      rawset(object, "__index", ({ later, object, function(_, key) return key end })[random(4)])
    elseif action == 8 then
      rawset(object, "__newindex", random(2) == 1 and later or nil)
    elseif action == 9 then
      rawset(object, name, random(2) == 1 and step + 0.5 or nil)
    elseif random(20) == 1 then
      collectgarbage()
    end
    for _ = 1, 3 do
      assert(sites[name].get(object) == look_up(object, name))
      assert(sites[name].global(later) == look_up(later, name))
      checks = checks + 2
    end
  end
end
print(checks)
