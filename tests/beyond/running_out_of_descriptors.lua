-- Whatever needs a file descriptor gets one, if only unreachable handles are in the way.
local name = os.tmpname()
assert(io.open(name, "w")):write("return 7"):close()

-- Takes every descriptor, and gives a function that lets go of the handles.
local function exhaust()
  local handles = {}
  repeat
    local handle, _, code = io.open(name)
    handles[#handles + 1] = handle
    assert(#handles < 1000, "the number of descriptors is not limited")
  until code
  collectgarbage()
  return function() handles = nil end
end

package.path = name
local ways = {
  open = function() return io.open(name):read("a") == "return 7" end,
  lines = function() return io.lines(name)() == "return 7" end,
  input = function() return io.input(name):close() end,
  output = function() return io.output("/dev/null"):close() end,
  popen = function() return io.popen("echo 7"):read("n") == 7 end,
  tmpfile = function() return io.tmpfile():close() end,
  tmpname = function() return os.remove(os.tmpname()) end,
  execute = function() return os.execute("exit 0") end,
  loadfile = function() return loadfile(name)() == 7 end,
  dofile = function() return dofile(name) == 7 end,
  require = function() return require("anything") == 7 end,
  searchpath = function() return package.searchpath("x", name) == name end,
  loadlib = function() return not select(2, package.loadlib(name, "*")):find("open files") end,
}
for way, attempt in pairs(ways) do
  collectgarbage()
  exhaust()()
  local succeeded, result = pcall(attempt)
  assert(succeeded and result, way .. ": " .. tostring(result))
end

local function is_refused() return select(2, io.open(name)) == name .. ": Too many open files" end
collectgarbage()
local release = exhaust()
assert(is_refused(), "a handle that is in use was closed")
collectgarbage("stop")
release()
assert(is_refused(), "a stopped collector has run")
collectgarbage("restart")
assert(not is_refused())
os.remove(name)
