-- Random stores and removals, checked against a list of keys and a list of values.
local state = 12345
local function random(n)
  state = state * 6364136223846793005 + 1442695040888963407
  return (state >> 33) % n + 1
end
local objects = { {}, {}, print, true, false, 0.5, -1.5, ("long"):rep(20) }
local key_makers = {
  function(size) return random(size) end,
  function(size) return random(size) - 2 end,
  function(size) return random(size) * 3.0 end,
  function(size) return "k" .. random(size) end,
  function() return objects[random(#objects)] end,
}
local value_makers = {
  function() return random(100) end,
  function() return random(100) + 0.5 end,
  function() return { random(100) } end,
  function() return false end,
  function() return nil end,
}

local function check(subject, keys, values)
  local present = 0
  for index, key in ipairs(keys) do
    assert(rawequal(subject[key.value], values[index].value), "a value was lost")
    if values[index].value ~= nil then present = present + 1 end
  end
  for _ in pairs(subject) do present = present - 1 end
  assert(present == 0, "a traversal missed or repeated a key")
  local border = #subject
  assert((border == 0 or subject[border] ~= nil) and subject[border + 1] == nil, "not a border")
end

local checks = 0
for _ = 1, 300 do
  local subject = ({ {}, { nil, nil, nil }, { k1 = nil, k2 = nil } })[random(3)]
  local keys, values, size = {}, {}, 1 << random(7)
  local usual_key, usual_value = key_makers[random(#key_makers)], value_makers[random(3)]
  for step = 1, 2 * size do
    local key = (random(10) > 1 and usual_key or key_makers[random(#key_makers)])(size)
    local value = (random(4) > 1 and usual_value or value_makers[random(#value_makers)])()
    if random(3) == 1 then key = #subject + random(2) - 1 end
    local index = 1
    while keys[index] and keys[index].value ~= key do index = index + 1 end
    subject[key], keys[index], values[index] = value, { value = key }, { value = value }
    if step % 8 == 0 then check(subject, keys, values) checks = checks + 1 end
  end
  for key in pairs(subject) do subject[key] = nil end
  assert(next(subject) == nil)
end
print(checks)
