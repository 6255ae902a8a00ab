-- Keeps loading, compiling, invalidating and collecting, and fails if the process grows.
--
--   grua tests/differential/soak.lua [SECONDS]

local seconds = tonumber(arg[1] or 600) or error("the argument is a number of seconds")

local function resident_kib()
  local file = assert(io.open("/proc/self/status"))
  local size = file:read("a"):match("VmRSS:%s*(%d+)")
  file:close()
  return math.tointeger(size)
end

local TEMPLATE = [[
  local Class = { step = function(self, by) return self.field_ID + by end }
  Class.__index = Class
  local function walk(depth) return depth == 0 and ID or walk(depth - 1) + 1 end
  local kept, total = {}, 0
  local next_value = coroutine.wrap(function() while true do coroutine.yield(total % 7) end end)
  for round = 1, 4 do
    for index = 1, 20000 do
      local object = setmetatable({ field_ID = index }, Class)
      total = total + object:step(scale(index)) + walk(2)
      if index % 64 == 0 then kept[index % 5] = { object, "ID:" .. index, function() return index end, next_value() } end
    end
    Class.step = function(self, by) return self.field_ID - by * round end
    scale = function(value) return value * (round + 0.5) end
  end
  return total
]]

local start, chunks, peaks = os.time(), 0, {}
repeat
  chunks = chunks + 1
  local environment = setmetatable({ scale = math.abs }, { __index = _G })
  local total = assert(load((TEMPLATE:gsub("ID", chunks)), "=soak", "t", environment))()
  assert(total == 80000 * chunks - 2399960000)
  local tenth = math.min((os.time() - start) * 10 // seconds + 1, 11)
  peaks[tenth] = math.max(peaks[tenth] or 0, resident_kib())
until tenth == 11

print(("%d chunks; the peak of each tenth, in KiB: %s"):format(chunks, table.concat(peaks, " ", 1, 10)))
local early, late = math.max(table.unpack(peaks, 1, 5)), math.max(table.unpack(peaks, 6, 10))
assert(late <= early * 1.1, "the second half took over a tenth more memory than the first")
