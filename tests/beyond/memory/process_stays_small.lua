-- Under a limit of 64 MiB, the way of taking memory that the argument names keeps the process under
-- twice that and 20 MiB.
local ways = {}

function ways.survivors()
  local keep = {}
  for _, size in ipairs { 48, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 280, 360, 460 } do
    local batch, pad = {}, ("x"):rep(size - 7)
    for i = 1, 35e6 // (size + 60) do batch[i] = pad .. i + 1000000 end
    for i = 1, #batch, 12000 // (size + 40) do keep[#keep + 1] = batch[i] end
  end
end

function ways.large_survivors()
  local keep, size = {}, 2100
  while size < 4e6 do
    local batch, pad = {}, ("x"):rep(size)
    for i = 1, 32e6 // size do batch[i] = pad .. i end
    for i = 1, #batch, 8 do keep[#keep + 1] = batch[i] end
    size = size * 8
  end
end

function ways.functions()
  assert(load(("f(function() return {" .. ("function()end,"):rep(1000) .. "} end) "):rep(2000)))
end

function ways.instructions()
  assert(load(("a=b+c*d "):rep(5e6)))
end

function ways.constants()
  local count = 0
  assert(load(function()
    count = count + 1
    return count <= 2e6 and ("a.k%d=%d "):format(count, count) or nil
  end))
end

function ways.reader()
  local piece = (" "):rep(1e6)
  assert(load(function() return piece end))
end

function ways.buffer()
  return ("x"):rep(10000):gsub(".", ("y"):rep(100000))
end

function ways.shapes()
  local keep = {}
  for i = 1, math.huge do
    keep[i] = assert(load(("local t = {} t.a%d = 1 t.b = 1 t.c = 1 t.d = 1 t.e = 1 return t"):format(i)))()
  end
end

function ways.patterns()
  local function nest(level)
    return ("a"):gsub("a" .. ("[bc]?"):rep(1e5 + level), function() return nest(level + 1) end)
  end
  nest(1)
end

function ways.finalizers()
  local kind, list = { __gc = true }, nil
  while true do list = setmetatable({ list }, kind) end
end

function ways.coroutines()
  local keep = {}
  for i = 1, math.huge do
    keep[i] = coroutine.create(pcall)
    coroutine.resume(keep[i], coroutine.yield)
  end
end

function ways.traceback()
  local name = ("x"):rep(3e7)
  _G[name] = function(levels) return (levels > 0 and _G[name](levels - 1) or debug.traceback()) end
  assert(_G[name](19):find("in function 'xxx"))
end

function ways.bad_argument()
  local name = ("x"):rep(6e7)
  _G[name], string.rep = string.rep, nil
  assert(select(2, pcall(_G[name])):find("^bad argument #1 to 'xxx"))
end

function ways.bad_type()
  local named = setmetatable({}, { __name = ("x"):rep(6e7) })
  assert(select(2, pcall(string.rep, named)):find("string expected, got xxx"))
end

function ways.bad_token()
  assert(select(2, load(("1"):rep(6e7), "=digits")):find("near '111"))
end

local ok, message = pcall(ways[...])
assert(ok or message:find("not enough memory$"), message)
local peak = tonumber(io.open("/proc/self/status"):read("a"):match("VmHWM:%s*(%d+) kB")) / 1024
assert(peak < 2 * 64 + 20, peak)
