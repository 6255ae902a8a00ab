-- Run with a limited address space. Each function takes memory in its own way until none is left.
local function hoard(make)
  return function()
    local kept = {}
    for index = 1, math.huge do kept[index] = make(index) end
  end
end
local function doubling(use)
  return function()
    local text = "xx"
    while true do text = text .. text:sub(#text // 2) use(text) end
  end
end
local function descend(depth)
  if depth == 0 then coroutine.yield() else descend(depth - 1) end
  return depth
end
local function suspended(depth)
  local thread = coroutine.wrap(descend)
  thread(depth)
  return thread
end
local weak, finalized = { __mode = "k" }, { __gc = function() end }
local long_constant = "return function() return '" .. ("x"):rep(100000) .. "' end"

for _, case in ipairs {
  { "numbers", hoard(function(index) return index end) },
  { "short strings", hoard(function(index) return "s" .. index end) },
  { "long strings", hoard(function(index) return ("x"):rep(3000) .. index end) },
  { "tables", hoard(function() return {} end) },
  { "weak tables", hoard(function() return setmetatable({}, weak) end) },
  { "finalizers", hoard(function() return setmetatable({ 1, 2, 3, 4 }, finalized) end) },
  { "closures", hoard(function(index) return function() return index end end) },
  { "coroutines", hoard(function() return suspended(0) end) },
  { "deep stacks", hoard(function() return suspended(20000) end) },
  { "functions", hoard(function(index) return assert(load("return { k" .. index .. " = 1 }")) end) },
  { "constants", hoard(function() return assert(load(long_constant)) end) },
  { "a chain", function() local chain while true do chain = { chain } end end },
  { "a reader", function() assert(load(function() return long_constant end)) end },
  { "a line", function() io.open("/dev/zero"):read("l") end },
  { "a script", function() dofile("/dev/zero") end },
  { "messages", doubling(function(text)
    local named = setmetatable({}, { __name = text })
    pcall(function() error(text) end)
    pcall(function() return -named end)
    pcall(function() return named < 1 end)
    pcall(collectgarbage, text)
    pcall(os.date, "%\1" .. text)
    pcall(debug.traceback, text)
    pcall(tostring, named)
    pcall(math.abs, named)
    load("", text, text)
  end) },
} do
  local _, message = pcall(case[2])
  assert(message:find("not enough memory$"), case[1] .. ": " .. message)
  -- Objects with finalizers take two cycles to go.
  collectgarbage()
  collectgarbage()
  assert(collectgarbage("count") < 20000, case[1] .. " left memory behind")
end
