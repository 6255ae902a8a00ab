-- Each recurses without end, by another way. The error is caught, and the state works on.
local function overflows(name, f)
  local ok, message = pcall(f)
  print(name, ok, message:find("stack overflow", 1, true) ~= nil)
end
local function plain() return 1 + plain() end
local function varargs(...) return 1 + varargs(1, ...) end
local function sorting() table.sort({ 1, 2, 3 }, sorting) end
local function replacing() string.gsub("a", ".", replacing) end
local function resuming() coroutine.wrap(resuming)() end
local function protecting() error(select(2, pcall(protecting)), 0) end
local function loading() assert(load(loading)) end
local function requiring() package.preload.again = requiring require "again" end
local object = setmetatable({}, {
  __index = function(self, key) return self[key] .. "" end,
  __concat = function(a, b) return (a .. b) end,
  __tostring = function(self) return (tostring(self)) end,
})
overflows("calls", plain)
overflows("varargs", varargs)
overflows("sort", sorting)
overflows("gsub", replacing)
overflows("coroutines", resuming)
overflows("pcall", protecting)
overflows("require", requiring)
overflows("__index", function() return object.x end)
overflows("__concat", function() return object .. "" end)
overflows("__tostring", function() return tostring(object) end)
overflows("in a coroutine", coroutine.wrap(plain))
print("load", (pcall(loading)))

print(xpcall(plain, function(message) return #debug.traceback(message) < 5000 end))
print(xpcall(plain, plain))

local function depth(n) return n == 0 and 0 or 1 + depth(n - 1) end
print(depth(190000))
local function nest(n) return n == 0 and 0 or 1 + coroutine.wrap(nest)(n - 1) end
print(nest(190))
