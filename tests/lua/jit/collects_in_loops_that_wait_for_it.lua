-- A loop may wait for the collector, even if the compiler removes all its allocations.

local function wait_by(name, loop)
  local state = {}
  setmetatable({}, { __gc = function() state.is_done = true end })
  loop(state)
  print(name, state.is_done)
end

wait_by("while", function(state)
  while not state.is_done do local _ = {} end
end)
wait_by("for and break", function(state)
  for _ = 1, 1e9 do
    local _ = {}
    if state.is_done then break end
  end
end)
wait_by("for and return", function(state)
  for _ = 1, 1e9 do
    local _ = {}
    if state.is_done then return end
  end
end)
