-- Closures as iterators, composed into lazy chains.
local rounds = tonumber(... or 60)

local function range(first, last)
  local i = first - 1
  return function()
    if i < last then
      i = i + 1
      return i
    end
  end
end

local function map(source, f)
  return function()
    local value = source()
    if value ~= nil then return f(value) end
  end
end

local function filter(source, keep)
  return function()
    for value in source do
      if keep(value) then return value end
    end
  end
end

local function flat_map(source, expand)
  local inner = range(1, 0)
  return function()
    local value = inner()
    while value == nil do
      local outer = source()
      if outer == nil then return nil end
      inner = expand(outer)
      value = inner()
    end
    return value
  end
end

local function zip(left, right)
  return function()
    local a, b = left(), right()
    if a ~= nil and b ~= nil then return a, b end
  end
end

local function fold(source, total, combine)
  for value in source do total = combine(total, value) end
  return total
end

local checksum = 0
for round = 1, rounds do
  local products = flat_map(range(1, 5000), function(a)
    return map(range(1, a % 20), function(b) return a * b + round end)
  end)
  local odd = filter(products, function(n) return n % 2 == 1 end)
  checksum = fold(odd, checksum, function(sum, n) return (sum * 3 + n) % 1000003 end)

  local squares = map(range(1, 30000), function(n) return n * n end)
  for square, n in zip(squares, filter(range(1, 90000), function(n) return n % 3 == 0 end)) do
    checksum = (checksum + square - n) % 1000003
  end
end
print(checksum)
