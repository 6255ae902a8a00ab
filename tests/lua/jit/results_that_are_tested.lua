-- Iterators and predicates, each of whose paths goes through the caller's test by itself.
local ROUNDS = 6000

local function show(name, body)
  local sum = 0
  for round = 1, ROUNDS do sum = (sum * 7 + body(round, round > ROUNDS - 50)) % 1000003 end
  print(name, sum)
end

local function weigh(list)
  local sum = 0
  for i, value, nothing in ipairs(list) do
    sum = sum + i * (tonumber(value) or 3) + (nothing == nil and 0 or 100)
  end
  return math.floor(sum)
end

local plain, far = { 1, 2, 3, 4 }, { 1, 2, [1000] = 3 }
local hashed = { [1] = 5, [2] = 6, [3] = 7, [40] = 8 }
local inherits = setmetatable({ 1, 2 }, { __index = function(_, i) return i < 5 and i or nil end })
local holed = setmetatable({ 1, nil, 3 }, { __index = { [2] = 9 } })
local late = { {}, far, hashed, inherits, holed, { 1, nil, 3 }, { 0.5, "2", false }, { [0] = 1, 2 } }
for _, odd in ipairs(late) do
  show("ipairs", function(_, is_late) return weigh(is_late and odd or plain) end)
end

show("a list that changes", function(round)
  local list, count = { 1, 2, 3 }, 0
  for i in ipairs(list) do
    count = count + i
    if i < round % 6 then list[#list + 1] = i + 0.5 elseif i == 4 then list[i + 1] = nil end
  end
  return count
end)

local function range(limit, is_odd)
  local i = 0
  return function()
    i = i + 1
    if i > limit then return end
    if is_odd and i == 2 then return false, 1 end
    if i % 2 == 0 then return i, i / 2 end
    return i
  end
end
show("closures", function(round, is_late)
  local sum = 0
  for i, half in range(round % 5, is_late) do sum = sum + (i or 50) + (half and 1 or 0) end
  for _ in range(round % 3) do end
  return sum
end)

local function find(list, wanted)
  for i = 1, #list do
    if list[i] == wanted then return i, wanted end
  end
  if wanted % 2 == 0 then return false end
  if wanted == 7 then return list.other end
end
local function is_less(a, b) return a < b end
show("predicates", function(round, is_late)
  plain.other = is_late and round % 3 == 0 and 9 or nil
  local wanted, sum = round % 9, 0
  local i, value = find(plain, wanted)
  if i then sum = i + (value or 20) end
  if find(plain, wanted) == nil then sum = sum + 100 end
  if not is_less(wanted, 4) then sum = sum + 1000 end
  local first = find(plain, wanted) or 11
  repeat wanted = wanted + 1 until is_less(6, wanted)
  return sum + first + wanted
end)

-- A tail call that may give no results, from a function that native code calls without inlining it.
local function step(limit, i) if i < limit then return i + 1, i * 0.5 end end
local callees = { function(limit, i) return step(limit, i) end }
for i = 2, 12 do callees[i] = load("return") end
for i = 1, 4 * ROUNDS do pcall(callees[1], 3, i % 5) end
local present = 0
for i = 1, 40 * ROUNDS do
  local first, second = callees[i % 12 + 1](3, i % 5)
  if first then present = present + 1 end
  if second then present = present + 1000000 end
end
print(present)
