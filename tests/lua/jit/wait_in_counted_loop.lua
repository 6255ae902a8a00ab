-- An endless numeric for that an error ends, once a finalizer has run, ends though what it allocates is sunk.
local is_collected
local function wait()
  is_collected = false
  setmetatable({}, {__gc = function() is_collected = true end})
  for _ = 1, math.huge do
    local garbage = {}
    assert(not is_collected)
  end
end
for round = 1, 200 do pcall(wait) end
print("done")
