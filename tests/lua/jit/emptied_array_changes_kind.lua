-- An emptied array may get elements of another type, in the memory of the old ones.
local function f(a, b)
  local s = {a}
  s[1] = nil
  s[1] = b
  s[1] = nil
  s[1] = a
  return s
end
local item = {name = "x"}
for i = 1, 300000 do G = f(item, 8) end
print(G[1].name)
