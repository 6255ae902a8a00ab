-- A metatable is there only on the path that has used it.
local Base = {size = 2}
local function total(o, flag, n)
  local s = 0
  for i = 1, n do
    if flag then s = s + o.size + getmetatable(o)[1] else s = s + 1 end
  end
  return s
end
local sum = 0
for k = 1, 20000 do
  local o = {}
  if k % 2 == 0 then setmetatable(o, {__index = Base, k}) end
  sum = sum + total(o, k % 2 == 0, 100)
end
print(sum)
