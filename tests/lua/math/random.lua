-- `math.random` gives the sequence that Lua 5.3 does on Linux, seeded or not.
local function try(...) print(select(2, pcall(...))) end

local function sample()
  print(math.random(), math.random(100), math.random(-5, 5), math.random(0, math.maxinteger))
end

sample()
for _, seed in ipairs { 0, 1, 42, 42.9, -1, 1 << 31, (1 << 32) + 7 } do
  math.randomseed(seed)
  sample()
end
for _ = 1, 10000 do math.random(6) end
sample()
try(math.random, 0)
try(math.random, 2, 1)
try(math.random, -1, math.maxinteger)
try(math.random, 1, 2, 3)
try(math.randomseed)
sample()
