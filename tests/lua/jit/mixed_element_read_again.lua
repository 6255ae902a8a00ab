-- An element whose type one path has tested is not read as a table before the loop, even if a store
-- to a new table has made the compiler forget its payload.
local function total(list, n, keep)
  local s = 0
  for i = 1, n do
    if type(list[1]) == "table" then
      local box = {i, 2}
      keep.last = box
      s = s + list[1].x
    else
      s = s + 1
    end
  end
  return s
end
local lists, sum, keep = {{{x = 2}, 1, "a"}, {12345, {}, "b"}, {{x = 3}, 2.5}}, 0, {last = {}}
for r = 1, 30000 do sum = sum + total(lists[r % 3 + 1], 20, keep) end
print(sum)
