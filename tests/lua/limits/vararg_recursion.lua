-- Recursion with variable arguments goes as deep as any other.
local function descend(...)
  if DEPTH == 0 then return 0 end
  DEPTH = DEPTH - 1
  return (descend())
end

local function pass(n, ...)
  if n == 0 then return select("#", ...) end
  return (pass(n - 1, ...))
end

DEPTH = 990000
print(descend())
print(pass(190000, "a"))

local depth = 0
local endless
function endless(...) depth = depth + 1 endless() end
print((pcall(endless)), depth > 999000)
