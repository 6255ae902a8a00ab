-- Allocation: an immutable balanced tree. Each insertion copies a path, and some versions are kept.
local rounds = tonumber(... or 15)

local function height(tree)
  return tree and tree.height or 0
end

local function node(left, key, right)
  return { left = left, key = key, right = right, height = 1 + math.max(height(left), height(right)) }
end

local function balanced(left, key, right)
  local lean = height(left) - height(right)
  if lean > 1 then
    local inner = left.right
    if height(left.left) >= height(inner) then
      return node(left.left, left.key, node(inner, key, right))
    end
    return node(node(left.left, left.key, inner.left), inner.key, node(inner.right, key, right))
  elseif lean < -1 then
    local inner = right.left
    if height(right.right) >= height(inner) then
      return node(node(left, key, inner), right.key, right.right)
    end
    return node(node(left, key, inner.left), inner.key, node(inner.right, right.key, right.right))
  end
  return node(left, key, right)
end

local function insert(tree, key)
  if not tree then return node(false, key, false) end
  if key < tree.key then return balanced(insert(tree.left, key), tree.key, tree.right) end
  if key > tree.key then return balanced(tree.left, tree.key, insert(tree.right, key)) end
  return tree
end

local function size(tree)
  return tree and size(tree.left) + 1 + size(tree.right) or 0
end

local seed, total, tallest = 1, 0, 0
for _ = 1, rounds do
  local tree, versions = false, {}
  for i = 1, 8000 do
    seed = seed * 16807 % 2147483647
    tree = insert(tree, seed % 100000)
    if i % 500 == 0 then versions[#versions + 1] = tree end
  end
  for _, version in ipairs(versions) do total = total + size(version) end
  tallest = math.max(tallest, tree.height)
end
print(total, tallest)
