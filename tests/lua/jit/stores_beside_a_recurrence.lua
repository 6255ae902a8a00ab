-- An element is handed to the next iteration only if nothing else can store to it.
local function run(a, b, n)
  for i = 2, n do
    a[i] = a[i - 1] * 0.5
    b[i] = b[i] + 1.0
  end
  return a[n]
end

local function ones()
  local t = {}
  for i = 1, 50 do t[i] = 1.0 end
  return t
end

local apart, same
for _ = 1, 500 do
  local a = ones()
  apart, same = run(ones(), ones(), 50), run(a, a, 50)
end
print(apart, same)

-- A table that is made in the loop is never the one whose check has left it.
local function copy(object, n)
  for i = 1, n do
    local pair = { i, i }
    object.list[1] = pair[2]
  end
  return object.list[1]
end
print(copy({ list = { 0 } }, 100000))
