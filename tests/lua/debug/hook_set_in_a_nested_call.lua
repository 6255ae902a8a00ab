-- A hook that is set in a call from a library function sees the next lines of that function's caller.
local lines
local function start() debug.sethook(function(_, line) lines[#lines + 1] = line end, "l") end
local function trial(name, f, ...)
  lines = {}
  f(...)
  local x = 1
  x = x + 1
  debug.sethook()
  -- Only this function's, since the reference may run a finalizer at another moment.
  local own = {}
  for _, line in ipairs(lines) do own[#own + 1] = line >= 7 and line <= 9 and line or nil end
  print(name, table.concat(own, " "))
end
local function start_and_call() start() string.rep("x", 2) return "" end

package.preload.coverage = start
trial("require", require, "coverage")
trial("gsub", string.gsub, "a", ".", start)
trial("gsub twice over", string.gsub, "a", ".", function() string.gsub("a", ".", start_and_call) end)
trial("sort", table.sort, { 1, 2 }, start)
trial("tostring", tostring, setmetatable({}, { __tostring = start_and_call }))
trial("concat", table.concat, setmetatable({}, { __index = start_and_call }), "", 1, 1)
trial("pairs", pairs, setmetatable({}, { __pairs = start }))
trial("reader", load, start)
trial("failing reader", load, function() start() error("no text") end)
trial("handler", xpcall, error, start)
trial("finalizer", function()
  setmetatable({}, { __gc = start_and_call })
  collectgarbage()
end)
trial("coroutine", coroutine.wrap(function(main)
  debug.sethook(main, function(_, line) lines[#lines + 1] = line end, "l")
end), coroutine.running())
