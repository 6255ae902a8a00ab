-- A new object's first contents must be there for whoever reaches it through a newer object that is already shared.
local function f(g, h, x)
  do
    local inner = {value = x}
    local outer = {inner = false}
    g.outer = outer
    outer.inner = inner
  end
  local seen = h.outer.inner.value
  g.outer.inner.value = 0
  return seen
end
local root = {outer = false}
local names, wrong = {root, root}, 0
for i = 1, 300000 do
  if f(names[1], names[2], i) ~= i then wrong = wrong + 1 end
end
print(wrong)
