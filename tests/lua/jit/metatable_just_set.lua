-- A metatable that a branch has just set must not be looked into before the loop.
setmetatable({}, {__len = function() return 0 end})
local function total(t, v, n)
  local s = 0
  for i = 1, n do
    if type(v) == "table" then
      setmetatable(t, v)
      s = s + #t
    else
      s = s + v
    end
  end
  return s
end
local list, class, sum = {1, 2}, {}, 0
for r = 1, 20000 do sum = sum + total(list, r % 2 == 0 and class or 3, 100) end
print(sum)
