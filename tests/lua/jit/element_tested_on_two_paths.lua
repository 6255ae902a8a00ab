-- An element whose type is tested on each of two paths is not indexed ahead of both tests.
local function total(t, k, n)
  local s = 0
  for i = 1, n do
    local first, w = t[k]
    if i & 1 == 0 then
      if type(first) ~= "table" then goto continue end
      w = t[k]
    else
      if type(first) ~= "table" then goto continue end
      w = t[k]
    end
    s = s + w.x
    ::continue::
  end
  return s
end
local lists = {{{x = 2}}, {8}}
local sum = 0
for r = 1, 20000 do sum = sum + total(lists[r % 2 + 1], 1, 100) end
print(sum)
