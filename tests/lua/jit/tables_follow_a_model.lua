-- Random operations on a table have the effect that they have on a list of pairs.

local function find(model, key)
  for index = 1, #model, 2 do
    if model[index] == key then return index end
  end
end

local function lookup(model, key)
  local index = find(model, key)
  return index and model[index + 1].value
end

local function assign(model, key, value)
  local index = find(model, key) or #model + 1
  model[index], model[index + 1] = key, { value = value }
end

local function expect(actual, wanted, what)
  if not rawequal(actual, wanted) or math.type(actual) ~= math.type(wanted) then
    error(("%s: %s instead of %s"):format(what, actual, wanted), 2)
  end
end

local function check_all(subject, model)
  local count = 0
  for key, value in pairs(subject) do
    expect(value, lookup(model, key), "a traversed value")
    count = count + 1
  end
  for index = 2, #model, 2 do
    count = count - (model[index].value == nil and 0 or 1)
  end
  expect(count, 0, "surplus entries")
  local last = 0
  for index, value in ipairs(subject) do
    expect(value, lookup(model, index), "an element")
    last = index
  end
  expect(lookup(model, last + 1), nil, "the end of the sequence")
end

local others = { "x", "y", "z", "name", true, false, 0.5, 2.0, -0.0, 1e100, math.mininteger, print, ("long"):rep(20), {} }
local keys = {
  function() return math.random(12) end,
  function() return math.random(-2, 40) end,
  function() return others[math.random(#others)] end,
  function() return "key" .. math.random(80) end,
}
local values = {
  function() return math.random(100) end,
  function() return math.random() end,
  function() return others[math.random(#others)] end,
  function() return nil end,
}

local function step(subject, model, key, value)
  local border, choice = #subject, math.random(10)
  assert(border == 0 or lookup(model, border) ~= nil, "a border has an element")
  expect(lookup(model, border + 1), nil, "after a border")
  if choice <= 3 then
    subject[key] = value
    assign(model, key, value)
  elseif choice == 4 then
    subject[border + 1] = value
    assign(model, border + 1, value)
  elseif choice == 5 then
    table.insert(subject, value)
    assign(model, border + 1, value)
  elseif choice == 6 and border > 0 then
    expect(table.remove(subject), lookup(model, border), "a removed value")
    assign(model, border, nil)
  elseif choice == 7 then
    subject.x, subject.y = subject.y, value
    assign(model, "x", lookup(model, "y"))
    assign(model, "y", value)
  elseif choice == 8 then
    rawset(subject, key, value)
    assign(model, key, value)
  end
  expect(subject[key], lookup(model, key), "a value")
  expect(subject.x, lookup(model, "x"), "a field")
end

math.randomseed(7)
local steps = 0
for round = 1, 120 do
  local subject, model = {}, {}
  -- Mostly one kind of key and of value, as real tables have.
  local usual_key, usual_value = keys[round % 4 + 1], values[round // 4 % 3 + 1]
  for turn = 1, 150 do
    local key = (math.random(10) > 1 and usual_key or keys[math.random(4)])()
    step(subject, model, key, (math.random(round % 7 * 10 + 3) > 1 and usual_value or values[math.random(4)])())
    if turn % 25 == 0 then check_all(subject, model) end
    steps = steps + 1
  end
end
print(steps .. " steps agree")
