-- Raises a huge error in the way that the argument names. When the state closes, after the error has
-- been reported, it writes the peak size of the process in MiB.
local ways = {}

local function described(text)
  return setmetatable({}, { __tostring = function() return text end })
end

function ways.bytes() error(("\255"):rep(31e6), 0) end
function ways.text() error(("x"):rep(31e6), 0) end
function ways.described() error(described(("\255"):rep(6e7))) end
function ways.like_a_memory_error() error(described(("not enough memory"):rep(35e5))) end
function ways.like_a_syntax_error() error(described((": near :"):rep(75e5))) end
function ways.from_a_coroutine() coroutine.wrap(error)(described(("\255"):rep(6e7))) end

function ways.from_a_description()
  local inner = described(("x"):rep(6e7))
  error(setmetatable({}, { __tostring = function() error(inner) end }))
end

function ways.from_a_finalizer()
  setmetatable({}, { __gc = function() error(("\255"):rep(2e7), 0) end })
  collectgarbage()
end

-- The REPL that follows calls it.
function ways.from_print()
  print = function() error(("x"):rep(6e7), 0) end
end

observer = setmetatable({}, {
  __gc = function()
    io.write("peak ", io.open("/proc/self/status"):read("a"):match("VmHWM:%s*(%d+) kB") // 1024 | 0)
  end,
})
ways[...]()
