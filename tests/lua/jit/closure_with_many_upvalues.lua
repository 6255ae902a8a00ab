-- A closure that is too large to be made inline sees later assignments to what it captures.
local function names(prefix, count, separator)
  local t = {}
  for i = 1, count do t[i] = prefix .. i end
  return table.concat(t, separator)
end
local f = load(([[
local %s = %s
return function(n)
  local %s = %s
  local function g() return %s + %s end
  v1 = n
  return g
end]]):format(names("u", 180, ","), names("", 180, ","), names("v", 72, ","), names("", 72, ","),
  names("u", 180, "+"), names("v", 72, "+")))()
local s = 0
for i = 1, 200000 do s = s + f(i)() end
print(s)
