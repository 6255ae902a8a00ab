-- A store that never runs, at index 0 of a sunk array, must not damage an element of the table that an exit builds.
local function put(t, k, v, is_wanted)
  if is_wanted then t[k] = v end
end
local other = {1, "b", 3, "d"}
for i = 1, 30000 do put(other, i % 2 * 2 + 1, i, i % 3 == 0) end
local calls = {count = 0, is_wanted = false}
local function f(n)
  local t = {"a", -n}
  if n % 2 == 1 then t[2] = nil end
  put(t, 0, 1, calls.is_wanted)
  calls.count = calls.count + 1
  if n == 300000 then return t end
  return t[1]
end
local kept
for i = 1, 300000 do kept = f(i) end
print(kept[1], kept[2])
