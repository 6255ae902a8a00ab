local function record(f, mask, count)
  local events = {}
  debug.sethook(function(event, line) events[#events + 1] = line or event end, mask, count)
  f()
  debug.sethook()
  return table.concat(events, " ")
end
local function leaf() return 1 end
local function tail() return leaf() end

print(record(function()
  for i = 1, 2 do
    if i == 2 then
      leaf()
    end
  end
  local n = 0 while n < 2 do n = n + 1 end
end, "l"))
print(record(function() tail() math.abs(1) end, "cr"))
print(record(function() pcall(error) end, "cr"))
-- The reference counts the hook's own instructions too, so only the thousands are comparable.
print(select(2, record(function() for _ = 1, 10500 do end end, "", 1000):gsub("count", "")))

print(debug.gethook())
debug.sethook(leaf, "lrc", 7)
local hook, mask, count = debug.gethook()
debug.sethook()
print(hook == leaf, mask, count)

local thread = coroutine.create(function()
  coroutine.yield()
  return 1
end)
debug.sethook(thread, function(_, line) print("thread at", line, debug.getinfo(1, "n").namewhat) end, "l")
coroutine.resume(thread)
print("between", debug.gethook())
coroutine.resume(thread)

print(pcall(function()
  debug.sethook(function() debug.sethook() error("enough", 0) end, "", 100000)
  while true do end
end))

-- A coroutine sets the hook of the thread that has resumed it.
for _, mask in ipairs { "l", "r" } do
  local resumer, events = coroutine.running(), {}
  local function hook(event, line) events[#events + 1] = line or event end
  local step = coroutine.wrap(function()
    while true do
      if coroutine.yield() == 3 then debug.sethook(resumer, hook, mask) end
    end
  end)
  for round = 1, 4 do
    step(round)
    round = round + 1
  end
  debug.sethook()
  print(table.concat(events, " "))
end
