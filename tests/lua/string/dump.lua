-- A dumped function loads again, and stripping drops its line numbers.
local function try(...) print(select(2, pcall(...))) end

local function halve(x)
  return x // 2, "done"
end
print(load(string.dump(halve), "halve", "b")(9))
print(#string.dump(halve, true) < #string.dump(halve))
try(load(string.dump(halve, true)), {})
try(string.dump, print)
try(string.dump, "halve")
