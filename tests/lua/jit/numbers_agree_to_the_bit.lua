-- Each operator and math function gives the same bits interpreted, compiled with unknown operands,
-- and compiled with one or both of them constant. The digests tie those bits to the reference's.

math.randomseed(53)
local edges = {
  "0", "1", "-1", "2", "3", "-7", "8", "10", "63", "64", "-64", "1000000007", "(1 << 32)", "(1 << 53)",
  "(1 << 53) + 1", "-(1 << 53) - 1", "math.maxinteger", "math.mininteger", "math.maxinteger - 1",
  "0.0", "-0.0", "0.5", "-0.5", "1.0", "-1.0", "2.0", "-3.0", "10.0", "0.1", "0.49999999999999994",
  "2^53", "2^63", "-2^63", "2^63 - 1024", "2^1023", "1e308", "5e-324", "1/0", "-1/0", "0/0",
}
local function random_word() return math.random(0, 1 << 30) << 34 ~ math.random(0, 1 << 30) << 4 ~ math.random(0, 15) end
for _ = 1, 4 do
  edges[#edges + 1] = ("%d"):format(random_word() >> math.random(0, 60))
  edges[#edges + 1] = ("%a"):format(random_word() * 2.0 ^ math.random(-70, -40))
end
local values = {}
for index, text in ipairs(edges) do
  local value = load("return " .. text)()
  -- As literals, so that the JIT sees constants.
  edges[index] = value ~= value and "0/0" or math.abs(value) == 1 / 0 and text or ("%q"):format(value)
  values[index] = value
end

local formulas = {}
for operator in ("+ - * / % // ^ & | ~ << >> < <= == > >= ~="):gmatch("%S+") do
  formulas[#formulas + 1] = "a " .. operator .. " b"
end
for call in ([[
  -a ~a math.abs(a) math.ceil(a) math.floor(a) math.modf(a) math.frexp(a) math.tointeger(a) math.type(a)
  math.sqrt(a) math.exp(a) math.log(a) math.log10(a) math.deg(a) math.rad(a) math.sin(a) math.cos(a)
  math.tan(a) math.asin(a) math.acos(a) math.atan(a) math.sinh(a) math.cosh(a) math.tanh(a) bit32.bnot(a)
  math.atan(a,b) math.log(a,b) math.pow(a,b) math.fmod(a,b) math.ldexp(a,b) math.max(a,b) math.min(a,b)
  math.ult(a,b) bit32.band(a,b) bit32.bor(a,b) bit32.bxor(a,b) bit32.lshift(a,b) bit32.rshift(a,b)
]]):gmatch("%S+") do formulas[#formulas + 1] = call end

-- Which NaN an operation gives is the processor's choice.
local function bits(value)
  if value ~= value then return "nan" end
  return math.type(value) == "float" and ("%a"):format(value) or tostring(value)
end
local function outcome(ok, first, second)
  return ok and bits(first) .. " " .. bits(second) or "error"
end

-- No function is compiled while a hook is set.
local interpreter = coroutine.create(function(...)
  local function serve(...) return serve(coroutine.yield(pcall(...))) end
  return serve(...)
end)
debug.sethook(interpreter, function() end, "", 1 << 30)

-- A function that has been called often with one pair of operands, and so is compiled for their types.
local function warmed(source, a, b)
  local operation = assert(load(source))()
  for _ = 1, 4 do pcall(operation, a, b) end
  return operation
end

for _, formula in ipairs(formulas) do
  local is_unary = not formula:find("%f[%w]b%f[%W]")
  local count = is_unary and 1 or #values
  local function source(prelude) return ("return function(a, b) %s return %s end"):format(prelude, formula) end
  local plain, expected, digest = load(source(""))(), {}, 0
  for i, a in ipairs(values) do
    expected[i] = {}
    for j = 1, count do
      local text = outcome(select(2, coroutine.resume(interpreter, plain, a, values[j])))
      expected[i][j] = text
      for at = 1, #text do digest = digest * 31 + text:byte(at) end
    end
  end
  local function check(operation, i, j, how)
    local actual = outcome(pcall(operation, values[i], values[j]))
    if actual ~= expected[i][j] then
      error(("%s with %s and %s, %s: %s instead of %s"):format(formula, edges[i], edges[j], how, actual, expected[i][j]))
    end
  end

  for _, types in ipairs { { 5, 3 }, { 5, 3.0 }, { 5.0, 3 }, { 5.0, 3.0 } } do
    local operation = warmed(source(""), types[1], types[2])
    for i = 1, #values do
      for j = 1, count do
        if math.type(values[i]) == math.type(types[1]) and math.type(values[j]) == math.type(types[2]) then
          check(operation, i, j, "unknown")
        end
      end
    end
  end
  for round = 1, is_unary and 8 or 24 do
    local i, j = math.random(#values), math.random(count)
    check(warmed(source(("a, b = %s, %s"):format(edges[i], edges[j])), values[i], values[j]), i, j, "both constant")
    if not is_unary then
      local operation = warmed(source("b = " .. edges[j]), values[i], values[j])
      for other = 1, #values do
        if math.type(values[other]) == math.type(values[i]) then check(operation, other, j, "one constant") end
      end
    end
  end
  -- These tempt a compiler to drop the operation.
  for j, value in ipairs(is_unary and {} or values) do
    if value == 0 or value == 1 then
      local operation = warmed(source("b = " .. edges[j]), 5.0, value)
      for i = 1, #values do
        if math.type(values[i]) == "float" then check(operation, i, j, "a neutral constant") end
      end
    end
  end
  -- What the C library computes may differ in the last bit between systems.
  local name = formula:match("^math%.(%w+)") or "none"
  local is_exact = not formula:find("%^")
    and not (" exp log log10 pow sin cos tan asin acos atan atan2 sinh cosh tanh "):find(" " .. name .. " ")
  print(formula, is_exact and digest or "agrees")
end
