-- One branch captures a variable, and the other is copied. Both exit to a place before the capture.
local function f(t, k, x)
  local y = t[1]
  if k then
    for _ = 1, 2 do end
  else
    local function g() return x end
    if y == 1 then y = t[2] + g() end
  end
  return y
end

local t, sum = { 1, 2 }, 0
for i = 1, 100000 do
  t[1] = i % 3
  sum = sum + f(t, i % 2 == 0, i)
end
print(sum)
