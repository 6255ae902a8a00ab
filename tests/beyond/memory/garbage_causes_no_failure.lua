-- Under a memory limit, each operation runs just after all that filled the memory became garbage.
local hoard
local function add_links() while true do hoard = { hoard } end end

local function fill()
  repeat
    local before = hoard
    local _, message = pcall(add_links)
    assert(message == "not enough memory")
  until hoard == before
end

local text, long = "some words, and more", ("long "):rep(20000)
local packed, path = string.pack("s", long), os.tmpname()
local file = assert(io.open(path, "w+"))
file:write(("a line of the file\n"):rep(10), long)
local numbers = {}
for i = 1, 5000 do numbers[i] = i end
local object = setmetatable({}, { __name = "Object" })
local filling = setmetatable({}, { __concat = function() fill() hoard = nil return "z" end })
local function depth(n) if n == 0 then return 0 end return 1 + depth(n - 1) end
local function count(...) return select("#", ...) end
local function forward(...) return count(0, ...) end
local function fails_with(pattern, ...)
  local _, message = pcall(...)
  assert(message:find(pattern), message)
end

-- An operation gets a new table, and two new coroutines: one that counts, and one that gives many values.
local operations = {
  function() return {} end,
  function() return long .. "-" .. filling .. "y" end,
  function() fails_with("attempt to call", function() fill() hoard = nil absent() end) end,
  function() return { table.unpack(numbers) } end,
  function() return text .. 12345 end,
  function(t) t.field = 1 end,
  function(t) t[1] = 1 end,
  function(t) return function() return t end end,
  function() assert(depth(3000) == 3000) end,
  function() assert(forward(table.unpack(numbers)) == 5001) end,
  function() return tostring(123456) end,
  function() return tostring(object) end,
  function() return tostring(false) end,
  function(t) rawset(t, "key", 1) end,
  function() return assert(load("return 'a constant'")) end,
  function() return assert(load(function() end)) end,
  function() fails_with("^[^:]*:%d+: a message$", function() error("a message") end) end,
  function() fails_with("^bad argument #1", math.floor, object) end,
  function() fails_with("attempt to index", function(x) return x.y end) end,
  function() fails_with("not found", require, "no.such.module") end,
  function() return string.len(123456) end,
  function() return text:sub(2, 9) end,
  function() return text:upper() end,
  function() return text:rep(3) end,
  function() return text:rep(3000) end,
  function() return long:byte(1, 5000) end,
  function() return long:reverse() end,
  function() return text:match("(%a+), (%a+)") end,
  function() return text:gmatch("%a+")() end,
  function() return text:gsub("o", "0") end,
  function() return ("%5d %s"):format(1, 2.5) end,
  function() return string.pack("z", text) end,
  function() return string.unpack("s", packed) end,
  function() return string.dump(depth) end,
  function() return utf8.char(955, 956) end,
  function(t) table.insert(t, 1) end,
  function(t) table.insert(t, 1, 1) end,
  function(t) table.move(numbers, 1, #numbers, 1, t) end,
  function() return table.pack(1, 2, 3) end,
  function() return table.concat(numbers) end,
  function() return math.type(1.5) end,
  function() return coroutine.create(print) end,
  function() return coroutine.wrap(print) end,
  function(_, counter) return coroutine.status(counter) end,
  function(_, counter) assert(select(2, coroutine.resume(counter, table.unpack(numbers, 1, 200))) == 200) end,
  function(_, _, giver) assert(count(coroutine.resume(giver)) == 5001) end,
  function() return os.date("*t") end,
  function() return os.date("%Y-%m-%d") end,
  function() assert(io.open(path)):close() end,
  function() return io.open(path .. "/missing") end,
  function() file:seek("set") return file:read("l") end,
  function() file:seek("set") return file:read("a") end,
  function() return file:lines() end,
  function() return debug.getinfo(1, "SlnfL") end,
  function() return debug.traceback("here") end,
  function() return debug.getupvalue(fill, 1) end,
  function() debug.sethook() end,
}

local function give_many()
  local function give(...) coroutine.yield() return ... end
  return give(table.unpack(numbers))
end

for index, operation in ipairs(operations) do
  -- The first round has the functions prepared, which would collect by itself.
  for round = 1, 2 do
    local t, counter, giver = {}, coroutine.create(count), coroutine.create(give_many)
    coroutine.resume(giver)
    if round == 2 then fill() end
    hoard = nil
    local ok, message = pcall(operation, t, counter, giver)
    assert(ok, ("operation %d: %s"):format(index, message))
  end
end
file:close()
os.remove(path)

-- What a failed call has left is gone when `pcall` returns.
for _ = 1, 10 do
  assert(not pcall(function() local list while true do list = { list } end end))
  assert(collectgarbage("count") < 1024)
end
