-- `%` and `^` have inline forms for constant operands. They give what the C library does.
local function bits(x) return x ~= x and "nan" or string.pack("d", x) end
local function remainder(a, b)
  local rest = math.fmod(a, b)
  return rest * b < 0 and rest + b or rest
end

local edges = { 0.0, -0.0, 1.0, -1.0, 0.1, -0.1, 3.0, -6.0, 1e-320, -1e-320, 1e-200, -1e-200, 1e-150,
  2.0 ^ 53, -2.0 ^ 63, 1e300, -1e300, math.huge, -math.huge, 0 / 0 }
local operands, wrong, state = { 2.0, 0.5 }, 0, 1
local function check(x, y, k)
  local two, half = operands[1], operands[2]
  if bits(x ^ 2) ~= bits(x ^ two) then wrong = wrong + 1 end
  if bits(x ^ 0.5) ~= bits(x ^ half) then wrong = wrong + 1 end
  if bits(2 ^ k) ~= bits(two ^ k) then wrong = wrong + 1 end
  if bits(x % y) ~= bits(remainder(x, y)) then wrong = wrong + 1 end
  if bits(x % 3.0) ~= bits(remainder(x, 3.0)) then wrong = wrong + 1 end
end

for i = 1, 40000 do
  state = state * 6364136223846793005 + 1442695040888963407
  local x = (state >> 11) / 2.0 ^ (i % 90) * (i % 5 == 0 and -1 or 1)
  check(x, (state & 0xffff) / 64, i % 2300 - 1150)
  check(edges[i % #edges + 1], edges[i // #edges % #edges + 1], state)
end
print(wrong)
