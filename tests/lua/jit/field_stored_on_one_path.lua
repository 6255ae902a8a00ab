-- A value that is read back from a field is a table only on the path that stored it.
local state = {current = false}
local function total(v, n)
  local s = 0
  for i = 1, n do
    if type(v) == "table" then
      state.current = v
      s = s + state.current.size
    else
      s = s + v
    end
  end
  return s
end
local box, sum = {size = 2}, 0
for k = 1, 20000 do sum = sum + total(k % 2 == 0 and box or 3, 100) end
print(sum)
