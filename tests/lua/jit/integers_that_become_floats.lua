-- A loop's variable becomes a float in the first turn, in a later one, or never, and may go back.
local function try(name, f)
  io.write(name)
  for _, from in ipairs { 1, 5, 40, 41 } do
    local results
    for _ = 1, 60 do results = { f(from) } end
    io.write("; ", table.concat(results, " "))
  end
  print()
end

try("sum", function(from)
  local sum = 0
  for i = from, 40 do sum = sum + i / 4 end
  return sum
end)

try("sum of some", function(from)
  local sum, count = math.maxinteger, 0
  for i = 1, 40 do
    if i >= from then sum = sum + 0.5 else sum, count = sum + 1, count + 1 end
  end
  return sum, count
end)

try("two in turn", function(from)
  local early, late = 0, 0
  for i = 1, 40 do
    early = math.max(early, i - from + 0.5)
    if i > from + 20 then late = late + early end
  end
  return early, late
end)

try("back and forth", function(from)
  local x = 0
  for i = 1, 40 do
    if i == from then x = x + 0.5 elseif i == 30 then x = 7 else x = x + 1 end
  end
  return x
end)

try("halving", function(n)
  local steps = 0
  while n ~= 1 do
    if n % 2 == 0 then n = n / 2 else n = 3 * n + 1 end
    steps = steps + 1
  end
  return n, steps
end)

-- Runs of operators, any of whose operands may be of either subtype.
do
  local numbers = { 3, 2.5, -7, 0.0, math.maxinteger, 2 ^ 53, 1 }
  local record, kinds, digest = { x = 1 }, { integer = 0, float = 0 }, 0
  for round = 0, 7 ^ 4 * 3 - 1 do
    local i = math.tointeger(round)
    local a, b, c = numbers[i % 7 + 1], numbers[i // 7 % 7 + 1], numbers[i // 49 % 7 + 1]
    local sum = a * b - c + numbers[i // 343 % 7 + 1]
    record.x = -sum * 2 + a
    local last = sum
    if sum < record.x then last = record.x - b elseif c ~= 0 then last = b // c + sum % c end
    kinds[math.type(last)] = kinds[math.type(last)] + 1
    digest = digest * 31 + (math.type(last) == "float" and string.unpack("i8", string.pack("d", last)) or last)
  end
  print(kinds.integer, kinds.float, digest)
end
