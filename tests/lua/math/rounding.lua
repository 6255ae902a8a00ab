-- Which functions give integers, and when they cannot.
local function try(...) print(select(2, pcall(...))) end

for _, x in ipairs { 3, -3, 2.5, -2.5, -0.0, 2.0 ^ 63, -2.0 ^ 63, 1 / 0, math.mininteger, "4", "-0.5" } do
  print(math.floor(x), math.ceil(x), math.abs(x), math.tointeger(x), math.type(x), math.modf(x))
end
print(math.fmod(7, 3), math.fmod(-7, 3), math.fmod(7, -3), math.fmod(math.mininteger, -1))
print(math.fmod(7.5, 2), math.fmod(-6, 2.0), math.fmod(1, 1 / 0), math.fmod("7", 3))
print(math.max(1, 2.5, 2), math.max(2, 2.0), math.min(2.0, 2), math.min("b", "a"))
print(math.ult(1, -1), math.ult(-1, 1), math.tointeger({}))
try(math.fmod, 1, 0)
try(math.max)
try(math.min, 1, "x")
try(math.floor, "x")
try(math.type)
try(math.ult, 1.5, 1)
try(math.fmod)
