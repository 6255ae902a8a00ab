print(load("local one = 1 return 0" .. (" + one"):rep(100000))())
local branches = {}
for i = 1, 10000 do branches[i] = ("if n == %d then return %d else"):format(i, -i) end
print(load("local n = ... " .. table.concat(branches) .. " end")(10000))
print(#load("return {" .. ("{ id = 1, 'x' },"):rep(50000) .. "}")())

for _, shape in ipairs {
  { "return ", "(", "1", ")" }, { "return ", "{", "", "}" }, { "", "do ", "", " end" },
  { "return ", "- ", "1", "" }, { "return ", "'a' .. ", "'a'", "" },
  { "", "function f() ", "", " end" },
} do
  local function nested(depth)
    return load(shape[1] .. shape[2]:rep(depth) .. shape[3] .. shape[4]:rep(depth), "=nested")
  end
  print(type(nested(190)), select(2, nested(100000)):match("too many C levels %(limit is 200%)"))
end
