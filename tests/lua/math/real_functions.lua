-- The functions on floats, at twelve digits so that any C library agrees.
local function try(...) print(select(2, pcall(...))) end

for name in ("sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt deg rad"):gmatch("%w+") do
  print(name, ("%.12g %.12g %.12g"):format(math[name](0), math[name](0.3), math[name]("1")))
end
print(math.log(8, 2), math.log(1000, 10), math.log(81, 3), math.log(1, nil))
print(math.atan(1, -1), math.atan(-0.0, -1), math.atan2 == math.atan, math.pow(2, -2))
print(math.frexp(-12))
print(math.frexp(5e-324))
print(math.ldexp(0.75, 4), math.ldexp(1, -1074), math.ldexp(1, 1024))
print(math.pi, math.huge, math.maxinteger, math.mininteger)
try(math.sin)
try(math.ldexp, 1, 0.5)
