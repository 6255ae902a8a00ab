-- A store that never runs, at a constant index outside a sunk array, must not be made when an exit builds the array.
local function put(t, k, v)
  if k <= #t then t[k] = v end
end
local big = {}
for i = 1, 5 do big[i] = i end
for i = 1, 30000 do put(big, i % 7 + 1, i) end
local calls = {count = 0}
local function f(a)
  local t = {a, a}
  if a % 2 == 0 then t[2] = nil end
  put(t, 10000000, 1)
  calls.count = calls.count + 1
  if a == 300000 then return t end
  return t[1]
end
local kept
for i = 1, 300000 do kept = f(i) end
print(kept[1], #kept)
