-- `math.type` gives a string or `nil`. As a key in a hash part, the string is found by its own hash.
local weight = { [true] = 0, integer = 1, float = 2 }
local function get(t, x) return t[math.type(x)] end
local function set(t, x, value) t[math.type(x)] = value end

local numbers, sum = { 1, 2.5 }, 0
for i = 1, 200000 do
  local x = numbers[i % 2 + 1]
  set(weight, x, i % 7)
  sum = sum + get(weight, x)
end
print(sum, weight.integer, weight.float)
