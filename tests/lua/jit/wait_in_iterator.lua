-- A generic for whose iterator waits for a finalizer ends, though what its body allocates is sunk.
local function wait()
  local is_collected = false
  local function waiting() if not is_collected then return true end end
  for _ = 1, 1 do setmetatable({}, {__gc = function() is_collected = true end}) end
  for _ in waiting do local garbage = {} end
end
for round = 1, 200 do wait() end
print("done")
