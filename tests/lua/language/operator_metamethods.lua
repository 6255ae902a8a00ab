local meta = {}
local function show(value) return type(value) == "table" and "object" or tostring(value) end
for name in ("add sub mul div mod pow idiv band bor bxor shl shr unm bnot len concat"):gmatch("%w+") do
  meta["__" .. name] = function(a, b) return name .. "(" .. show(a) .. ", " .. show(b) .. ")", "dropped" end
end
local x = setmetatable({}, meta)
print(x + 1, 2 - x, x * x, "3" / x, x % 4, x ^ 0.5, x // "five")
print(x & 1, 1.5 | x, x ~ x, "a" << x, x >> 1, -x, ~x, #x)
print(1 .. 2 .. x .. 3 .. 4, x .. x)
print("10" + 1, "0x10" * 1, "1e1" // 1, "3" | 0, 10 .. "", -"2")

local log = {}
local function logging(name, result)
  return function(a, b) log[#log + 1] = name .. ":" .. show(a) .. "," .. show(b) return result end
end
local y = setmetatable({}, { __eq = logging("eq", 0), __lt = logging("lt", nil) })
print(y == y, y == {}, {} ~= y, y == 1, y < 1, y > 1, y <= 1, y >= 1)
print(table.concat(log, " "))

local callable = setmetatable({}, { __call = function(self, ...) return show(self), ... end })
print(callable(1, nil))
print((function(...) return callable(...) end)("tail"))
print(pcall(callable, "protected"))
for a, b in callable, "state" do print(a, b) break end

local store = {}
local proxy = setmetatable({}, { __newindex = setmetatable({}, { __newindex = store }), __index = store })
proxy.a, proxy[1] = "field", "element"
print(rawget(proxy, "a"), store.a, proxy[1], next(proxy))
