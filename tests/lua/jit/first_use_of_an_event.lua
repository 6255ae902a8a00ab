-- Native code takes it that no table has a metamethod which none has had so far.
local metatable = { [1.5] = "makes it a dictionary" }
local a, b = setmetatable({ 1, 2, 3 }, metatable), setmetatable({}, metatable)
local shaped = {}
local c = setmetatable({}, shaped)
local stores, sum = 0, 0
local names = { [10000] = "__len", [20000] = "__eq", [30000] = "__metatable" }
for i = 1, 50000 do
  local name = names[i] or "other"
  metatable[name] = function() return 10 end
  if i == 40000 then shaped.__newindex = function() stores = stores + 1 end end
  c.field = i
  c.field = nil
  sum = sum + #a + (a == b and 100 or 0) + (getmetatable(a) == metatable and 1000 or 0)
end
print(sum, stores)
