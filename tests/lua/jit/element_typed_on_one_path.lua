-- A test of one element's type says which stores can change the array only on the path that made it.
local function total(list, floats, n)
  local s = 0
  for i = 1, n do
    if math.type(list[1]) == "integer" then s = s + list[2] end
    floats[2] = i + 0.5
    s = s + list[2]
  end
  return s
end
local function again(list, floats, n)
  local s = 0
  for i = 1, n do
    if math.type(list[1]) == "integer" then s = s + list[2] else s = s - list[2] end
    floats[2] = i + 0.5
  end
  return s
end
local sum = 0
for r = 1, 30000 do
  local floats = {1.5, 2.5}
  local list = r % 2 == 0 and floats or {1, 2}
  sum = sum + total(list, floats, 20) + 3 * again(list, floats, 20)
end
print(sum)
