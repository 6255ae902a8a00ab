-- A field whose type one path has tested is not read as a table before the loop, even if a new
-- table with a field of the same name has made the compiler forget its payload.
local function total(object, n, keep)
  local s = 0
  for i = 1, n do
    local value = object.item
    if type(value) == "table" then
      object.item = value
      keep.last = {other = i, item = value}
      s = s + object.item.x
    else
      s = s + 1
    end
  end
  return s
end
local objects, sum, keep = {{item = {x = 2}}, {item = 12345}, {item = {x = 3}}}, 0, {last = {}}
for r = 1, 30000 do sum = sum + total(objects[r % 3 + 1], 20, keep) end
print(sum)
