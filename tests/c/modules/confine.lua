-- Loses the right to executable memory in the round that the argument names. Every round makes a new
-- function hot, so in a late round the running loop is native code, on a page that has room for more.
local confine, round = require 'confine', math.tointeger(...)
local total = 0
for i = 1, 400 do
  if i == round then print(confine()) end
  local count = i % 100 == 0 and 300000 or 1
  total = total + load('local sum = 0 for i = 1, ... do sum = sum + i end return sum')(count)
end
print(total)
