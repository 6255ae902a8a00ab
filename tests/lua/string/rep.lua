-- `string.rep` with and without a separator, from nothing up to too much.
local function try(...) print(select(2, pcall(...))) end

for count = -1, 3 do
  print(("ab"):rep(count), ("x"):rep(count), ("ab"):rep(count, ", "), (""):rep(count, "-"))
end
local big = ("abc"):rep(1000001, "--")
print(#big, big:sub(-8), select(2, big:gsub("abc%-%-", "")))
print(#("x"):rep(3000000), ("x"):rep(3000000):find("[^x]"))
try(string.rep, "x", 1 << 31)
try(string.rep, "ab", math.maxinteger)
try(string.rep, "", 1 << 31, "-")
