-- Calls a C function that checks two integers and returns their sum.
local add = require("trivial").add
local sum = 0
for i = 1, tonumber(arg[1]) or 30000000 do
  sum = add(sum, i)
end
print(sum)
