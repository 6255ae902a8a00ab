-- In stripped code a variable that is never read again keeps its value alive through a metamethod
-- and through a loop.
local weak = setmetatable({}, {__mode = "v"})
local function stripped(f) return load(string.dump(f, true)) end
local probe = setmetatable({}, {__index = function() collectgarbage() return weak[1] and 1 or 0 end})
local indexes = stripped(function(weak, probe)
  local held = {}
  weak[1] = held
  return probe.alive
end)
local loops = stripped(function(weak, probe)
  local count, held = 0, {}
  weak[1] = held
  local i = 0
  while i < 3 do i = i + 1 count = count + probe.alive end
  return count
end)
local indexed, looped = 0, 0
for i = 1, 10 do
  indexed = indexed + indexes(weak, probe)
  looped = looped + loops(weak, probe)
end
print(indexed, looped)
