-- An instruction takes the first result of its metamethod, or nil, however many there are.
local events = "add sub mul div mod idiv pow unm index newindex lt le eq"

for _, results in ipairs{{}, {false}, {0}, {"first", "second"}} do
  local metatable, calls = {}, 0
  for event in events:gmatch("%S+") do
    metatable["__" .. event] = function()
      calls = calls + 1
      return table.unpack(results)
    end
  end
  local a, b = setmetatable({}, metatable), setmetatable({}, metatable)
  for key = 1, 2 do
    print(a + b, a - 1, 2 * a, a / b, a % 2, a // b, a ^ 2, -a, a.name, a[key], a[1])
    print(a < b, a <= b, a > 1, a >= 1, a == b, a ~= b)
    a.name, a[key], a[1] = 1, 2, 3
    print(next(a), calls)
  end
end

local base = setmetatable({inherited = 1}, {__index = function(_, key) return key end})
local derived = setmetatable({}, {__index = setmetatable({[2.5] = "float"}, {__index = base})})
for _, key in ipairs{"inherited", 2.5, "absent", 7, "inherited"} do print(derived[key]) end
