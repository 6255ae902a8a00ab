-- Loops of a few turns, which are unrolled, and the short lists that they fill.
local ROUNDS = 13000

local function show(name, body)
  local sum = 0
  for round = 1, ROUNDS do sum = (sum * 3 + body(round, round > ROUNDS - 20)) % 1000003 end
  print(name, sum)
end

show("steps", function(round)
  local sum = round
  for i = 3, -3, -3 do sum = sum * 2 + i end
  for i = 1, 7, 4 do sum = sum + i end
  for i = 5, 5 do sum = sum - i end
  for i = 2, 1 do sum = sum - 1000 * i end
  for i = math.maxinteger - 3, math.maxinteger - 1 do sum = sum + i % 10 end
  for i = math.mininteger + 4, math.mininteger + 2, -2 do sum = sum + i % 10 end
  return sum
end)

show("ways out", function(round, is_late)
  local sum = 0
  for i = 1, 4 do
    if i == round % 7 then break elseif i == 2 then goto continue end
    for j = -1, 1 do
      if is_late and j == 0 and i == 3 then return sum + 0.5 end
      sum = sum + i * j + 1
    end
    i = i * 10
    sum = sum + i
    ::continue::
  end
  return sum
end)

show("closures", function(round)
  local getters = {}
  for i = 1, 3 do getters[i] = function() i = i + round return i end end
  return getters[1]() + getters[3]() * getters[3]()
end)

local matrix = { { 1, 0.5, 0 }, { 0, 2, 0 }, { 1.5, 0, 1 } }
local kept
local function apply(vector)
  local result = { 0, 0, 0 }
  for i = 1, 3 do
    for j = 1, 3 do result[i] = result[i] + matrix[i][j] * vector[j] end
  end
  return result
end
show("lists that become mixed", function(round, is_late)
  local result = apply { round, is_late and "2" or 2, 3 }
  if round % 1000 == 0 then kept = result end
  return result[1] + result[2] + result[3] + #result
end)
print(table.concat(kept, " "), next(kept, 3))

local function zeros(count)
  local list = {}
  for i = 1, count do list[i] = 0 end
  return list
end
show("a store that keeps changing the type", function(round, is_late)
  local list = zeros(10 + round % 3)
  for i = 2, 10 do list[i] = is_late and i == 5 and "7" or list[i - 1] + i / 2 end
  return list[10] + #math.type(list[1])
end)
