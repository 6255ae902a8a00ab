-- An element that is read after a removal, only when #t equalled a constant, is not read for a shorter array.
local function total(t, k, n)
  local s = 0
  for i = 1, n do
    if #t == 3 then
      table.remove(t)
      s = s + t[k].x
    end
  end
  return s
end
local o = {x = 2}
local short = {8, 8, 8}
short[3] = nil; short[2] = nil; short[1] = nil; short[1] = o
local sum = 0
for r = 1, 40000 do sum = sum + total(r % 2 == 1 and {o, o, o} or short, 2, 100) end
print(sum)
