-- Matches with table, fold, function and substitution captures, on long and on short subjects.
local lpeg = require("lpeg")
local C, Cf, Cg, Cs, Ct, P, R, S, V = lpeg.C, lpeg.Cf, lpeg.Cg, lpeg.Cs, lpeg.Ct, lpeg.P, lpeg.R, lpeg.S, lpeg.V

local field = '"' * Cs((1 - P('"') + P('""') / '"') ^ 0) * '"' + C((1 - S(',\n"')) ^ 0)
local csv = Ct((Ct(field * ("," * field) ^ 0) * "\n") ^ 0)

local function apply(left, operator, right)
  return operator == "+" and left + right or operator == "-" and left - right or left * right
end
local expression = P({
  "sum",
  sum = Cf(V("product") * Cg(C(S("+-")) * V("product")) ^ 0, apply),
  product = Cf(V("factor") * Cg(C("*") * V("factor")) ^ 0, apply),
  factor = R("09") ^ 1 / tonumber + "(" * V("sum") * ")",
})
local word = R("az") ^ 1

local lines, formulas = {}, {}
for i = 1, 200 do
  lines[i] = ('%d,name%d,"said ""%d"", twice",%.2f\n'):format(i, i, i, i / 3)
  formulas[i] = ("(%d+2)*(7-%d)+%d*3"):format(i, i % 5, i * i)
end
local text = table.concat(lines)

local total = 0
for _ = 1, tonumber(arg[1]) or 1500 do
  total = total + #csv:match(text)
  for _, formula in ipairs(formulas) do
    total = total + expression:match(formula) + word:match("word and more")
  end
end
print(total)
