-- Everything by which a script can make the runtime recurse, at each depth of nested calls.

local function length(list)
  if not list then return 0 end
  return 1 + length(list.next)
end
local list
for _ = 1, 20000 do list = {next = list} end

local function nested(levels) return ("return function() "):rep(levels) .. ("end "):rep(levels) end
local deep_chunk = string.dump(assert(load(nested(90))))

-- A chunk is weighed when it first runs, which may be far deeper than where it was loaded.
local waiting = {}
for depth = 1, 200 do waiting[depth] = assert(load(("function f() "):rep(190) .. ("end "):rep(190))) end

local function recurse_in_every_way(depth)
  assert(length(list) == 20000)
  assert(#("a"):rep(190):match(("a?"):rep(190) .. "$") == 190)
  assert(not pcall(string.match, ("a"):rep(300), ("a?"):rep(300)))
  assert(not load("return " .. ("("):rep(300)))
  assert(not load(("function f() "):rep(300)))
  local deep = assert(load(deep_chunk))
  assert(string.dump(deep) == deep_chunk and deep()())
  deep = load(("function f() "):rep(195 - depth) .. ("end "):rep(195 - depth))
  if deep then deep() end
  deep, f = nil, nil
  collectgarbage()
  assert(#("%99.99f"):format(1e308) > 400 and os.date("%c", 0) and debug.traceback())
  -- The compiler gets something new to do.
  assert(load("local n = 0 for i = 1, 20000 do n = n + i % 3 end return n")() == 20001)
end

local ways_to_nest = {
  gsub = function(f) ("x"):gsub(".", f) end,
  sort = function(f) table.sort({1, 2}, function() f() end) end,
  resume = function(f) coroutine.wrap(f)() end,
  load = function(f) assert(load(function() f() end)) end,
  tostring = function(f) tostring(setmetatable({}, {__tostring = function() f() return "" end})) end,
}

for name, nest in pairs(ways_to_nest) do
  local depth = 0
  local function descend()
    depth = depth + 1
    if name == "gsub" and (depth < 60 or depth % 20 == 0) then recurse_in_every_way(depth) end
    if name == "sort" then waiting[depth]() end
    nest(descend)
  end
  local _, message = xpcall(descend, function(message) return message .. ", handled" end)
  assert(depth > 190 and message:find("C stack overflow.*, handled"), message)
end

-- Native code that has used up its share must leave room for a nested call.
local function nest_at_the_bottom(levels)
  if levels == 0 then return #("x"):gsub(".", string.upper) end
  return 1 + nest_at_the_bottom(levels - 1)
end
for levels = 1, 3000, 7 do assert(nest_at_the_bottom(levels) == levels + 1) end

for _, nest in ipairs {call_with_buffer, call_on_new_thread} do
  local function descend() return nest(descend) end
  local _, message = pcall(descend)
  assert(message:find("C stack overflow"), message)
end

print("done")
