local closures = {}
local function keep(f) closures[#closures + 1] = f end
for i = 1, 2 do keep(function() i = i + 10 return i end) end
for _, word in ipairs { "a", "b" } do keep(function() return word end) end
local n = 0
repeat
  local own = n
  n = n + 1
until keep(function() return own end) or own == 1
do
  ::again::
  local fresh = n
  keep(function() return fresh end)
  n = n + 1
  if n < 4 then goto again end
end
while true do
  local left = "by break"
  keep(function() return left end)
  break
end
pcall(function()
  local left = "by an error"
  keep(function() return left end)
  error()
end)
for _, f in ipairs(closures) do print(f(), f()) end

local function countdown(count, ...)
  if count == 0 then return select("#", ...), ... end
  return countdown(count - 1, ...)
end
print(countdown(1000000, nil, "kept", nil))
