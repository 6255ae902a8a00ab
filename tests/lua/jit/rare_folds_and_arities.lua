-- Folds and library calls in forms that other scripts do not have.
local function rotate(x) return x << 13 | x >> 51 end
local function less(a, b) return a < b end
local sum, box = 0, {}
for i = 1, 600 do
  box.x = 0x123456789abcdef
  sum = sum + rotate(box.x) % 1000 + rotate(i) % 7
  if (i % 3 == 0) == true then sum = sum + 1 end
  if less(i, 300) and less("a", i % 2 == 0 and "b" or "A") then sum = sum + 2 end
  sum = sum + bit32.band() % 5 + bit32.bor()
  sum = sum + (pcall(math.random, 1, 2, 3) and 1000 or 0)
end
print(sum)

-- A copy between arrays of floats and of integers moves bits, on vectors too.
local floats, copies, doubled = {}, {}, {}
for i = 1, 301 do floats[i], copies[i], doubled[i] = i / 4, 0.0, 0.0 end
for _ = 1, 8 do
  for i = 1, #floats do
    local x = floats[i]
    copies[i] = x
    doubled[i] = x + x
  end
end
print(copies[301], doubled[300])
