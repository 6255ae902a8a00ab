-- Native code that takes a module for a constant sees it gain keys, become a dictionary, or be another.
local function module(factor)
  local M = {factor = factor}
  function M:scale(x) return x * self.factor end
  function M:twice(x) return self:scale(self:scale(x)) + (self.bonus or 0) end
  return M
end
local first, second = module(2), module(3)
local sum = 0
for i = 1, 4000 do
  sum = sum + select(2, pcall(first.twice, i < 3500 and first or second, i))
  if i == 3000 then first.bonus = 5 end
end
print(sum)

-- Stores with keys that are not names go to a table whose methods are assumed.
for name, key_of in ipairs {
  function(i) return i end,
  function(i) return i < 900 and 1 or i * 1000 end,
  function(i) return i < 900 and 1 or i + 0.5 end,
} do
  local source = [[
    local key_of, sum = ..., 0
    Shared = {step = function() return 1 end}
    for i = 1, 1000 do
      sum = sum + Shared.step()
      rawset(Shared, key_of(i), i)
      if i == 950 then Shared.step = function() return 100 end end
    end
    return sum]]
  -- A global is a constant only until it is assigned again.
  print(load((source:gsub("Shared", "%0" .. name)))(key_of))
end

-- A table with this many keys has a shape of its own, which grows in place.
local function wide()
  local fields = {}
  for i = 1, 70 do fields[i] = ("t.k%d = %d"):format(i, i) end
  return load("local t = {} " .. table.concat(fields, " ") .. " return t")()
end
local holders, found = {wide()}, 0
for i = 1, 2000 do
  found = found + (holders[i % 1 + 1].late or 0)
  if i == 1500 then holders[1].late = 1 end
end
print(found)
