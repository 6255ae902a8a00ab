-- A long array goes back to one tag for all once all its elements have a new type. Code that reads it
-- meets it before, during and after the change, and beside arrays that stay as they are.
local function sum(t)
  local total = 0
  for i = 1, #t do total = total + t[i] end
  return total
end

local function filled(length, value)
  local t = {}
  for i = 1, length do t[i] = value end
  return t
end

local function report(...)
  for _, t in ipairs { ... } do
    local total
    for _ = 1, 100 do total = sum(t) end
    io.write(math.type(total), " ", total, "; ")
  end
  print()
end

for _, length in ipairs { 8, 64, 300 } do
  local ints, floats, changing = filled(length, 1), filled(length, 0.5), filled(length, 0)
  report(ints, floats, changing)
  for i = 1, length do changing[i] = i / 4 end
  report(ints, floats, changing)
  for i = 1, length do changing[i] = i end
  report(changing, floats)

  local nearly = filled(length, 1)
  for i = 1, length - 1 do nearly[i] = 2.0 end
  report(nearly)
  print(nearly[length - 1], nearly[length])
end

-- The change may come in the middle of a loop over the array, and may be to objects.
local t, seen = filled(100, 0), 0
local function peek(i) return t[i] end
for round = 1, 200 do
  for i = 1, #t do
    local value = t[i]
    seen = seen + (type(value) == "table" and value.weight or value)
    if round == 150 and i == 50 then
      for j = 1, #t do t[j] = { weight = j } end
      seen = seen + peek(7).weight
      collectgarbage()
    end
  end
end
print(seen)
