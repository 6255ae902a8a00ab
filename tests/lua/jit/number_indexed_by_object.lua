-- Indexing a number is an error, even if the key has an __index function.
local proxy = setmetatable({}, {__index = function() return 1 end})
function proxy.method() end
local function get(o, k) return o[k] end
local function f(i)
  proxy.method()
  if i % 2 == 0 then return (get(i, proxy)) end
  return (get(proxy, i))
end
local values, errors = 0, 0
for i = 1, 200000 do
  if pcall(f, i) then values = values + 1 else errors = errors + 1 end
end
print(values, errors)
