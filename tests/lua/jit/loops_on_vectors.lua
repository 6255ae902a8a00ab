-- Loops that treat each element by itself, over arrays that may be one and the same.
local function filled(count, value)
  local list = {}
  for i = 1, count do list[i] = value(i) end
  return list
end
local function floats(count) return filled(count, function(i) return (i * 37 % 101 - 50) / 7 end) end
local function ints(count) return filled(count, function(i) return i * 0x2545F4914F6CDD1D end) end
local function zeros(count) return filled(count, function() return 0 end) end

local function digest(sum, list)
  for _, value in ipairs(list) do
    local is_float = math.type(value) == "float"
    sum = sum * 31 + (value ~= value and 1 or is_float and string.unpack("i8", string.pack("d", value)) + 2 or value)
  end
  return sum
end

-- Runs a kernel on each length up to 40, with each shift up to 20, in place and not.
local function check(name, make, kernel)
  local sum = 0
  for count = 0, 40 do
    for shift = -20, 20 do
      local a, b = make(90), make(90)
      kernel(a, b, 21, 20 + count, shift)
      kernel(b, b, 21, 20 + count, shift)
      sum = digest(digest(sum, a), b)
    end
  end
  local long = make(5000)
  kernel(long, make(5000), 2, 4999, 1)
  print(name, digest(sum, long))
end

check("axpy", floats, function(y, x, first, last, shift)
  local factor = shift / 3
  for i = first, last do y[i] = y[i] + factor * x[i + shift] end
end)
check("every operation", floats, function(y, x, first, last, shift)
  for i = first, last do y[shift + i] = -math.sqrt(math.abs(x[i] - 1.5)) / x[i] end
end)
check("neighbours", floats, function(y, x, first, last)
  for i = first, last do y[i] = (x[i - 1] + x[i + 1]) * 0.5 end
end)
check("swaps", floats, function(y, x, first, last, shift)
  for i = first, last do y[i], x[i + shift] = x[i + shift], y[i] end
end)
check("fills", floats, function(y, x, first, last, shift)
  for i = first, last do y[i] = 0.25 x[i + shift] = shift + 0.0 end
end)
check("integers", ints, function(y, x, first, last, shift)
  for i = first, last do y[i] = (y[i] + x[i + shift] - shift) ~ (x[i] & 0xff00 | 3) end
end)
check("the counter", ints, function(y, x, first, last, shift)
  for i = first, last do y[i] = x[i + shift] + i end
end)

-- Zeros that become floats, wholly or in part, in the first of several passes.
local source = floats(100)
local function add_to(sums, first, last, passes)
  for pass = 1, passes do
    for i = first, last do sums[i] = sums[i] + source[i] * pass end
  end
end
local sum = 0
for round = 1, 400 do
  local sums = zeros(100)
  add_to(sums, round % 7 == 0 and 2 or 1, round % 11 == 0 and 99 or 100, 4)
  if round % 13 == 0 then sums[50] = round end
  if round % 17 == 0 then sums[101] = 1 end
  add_to(sums, round % 60 + 1, 100, 2)
  sum = digest(sum, sums)
end
print("sums", sum)
