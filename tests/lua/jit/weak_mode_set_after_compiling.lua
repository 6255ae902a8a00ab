-- A field that compiled code takes for constant is cleared once the table's metatable has got a __mode.
local mt = {}
local cache = setmetatable({}, mt)
local saved
local function fill() cache.f = setmetatable({m=function() end}, {__gc = function(o) saved = o end}) end
fill()
cache.g = print
local function has() local g = cache.g return cache.f ~= nil end
local n = 0
for i = 1, 300000 do if has() then n = n + 1 end end
mt.__mode = "v"
collectgarbage() collectgarbage()
print(n, saved ~= nil, has(), rawget(cache, "f") ~= nil)
