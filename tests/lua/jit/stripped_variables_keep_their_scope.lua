-- In stripped code a variable keeps its value alive to the end of its scope, and no longer once it is cleared.
local weak = setmetatable({}, {__mode = "v"})
local function stripped(f) return load(string.dump(f, true)) end
local keeps = stripped(function(weak, collect)
  local held = {}
  weak[1] = held
  collect()
  return weak[1] ~= nil
end)
local releases = stripped(function(weak, collect)
  local held = {}
  weak[1] = held
  collect()
  weak[2] = held == weak
  held = nil
  collect()
  return weak[1] == nil
end)
local kept, released = 0, 0
for i = 1, 10 do
  if keeps(weak, collectgarbage) then kept = kept + 1 end
  if releases(weak, collectgarbage) then released = released + 1 end
end
print(kept, released)
