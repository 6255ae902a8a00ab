-- A trace checks once for the room of all the frames that it has inlined. Here it first calls a function
-- that shrinks the stack, and then fills frames that lie far above.
local function depth(n) if n == 0 then return 0 end return 1 + depth(n - 1) end

local names = {}
for i = 1, 70 do names[i] = "unused" .. i end
local source = { "local f0 = ..." }
for level = 1, 7 do
  source[#source + 1] = ("local function f%d(x) local %s return f%d(x) + 1 end")
    :format(level, table.concat(names, ","), level - 1)
end
source[#source + 1] = "return f7"
local wide = assert(load(table.concat(source, "\n")))(function(x) return utf8.codepoint(utf8.char(x)) end)

local function run(shrink)
  local calls, sum = 0, 0
  local function step()
    calls = calls + 1
    if calls % 1000 == 0 then
      depth(30000)
      shrink()
    end
  end
  for i = 1, 5000 do
    string.gsub("x", ".", step)
    sum = sum + wide(i)
  end
  assert(sum == 5000 * 5001 // 2 + 7 * 5000)
end

run(collectgarbage)
run(function() assert(not pcall(string.rep, "x", 1e9)) end)
run(coroutine.wrap(function() while true do coroutine.yield(collectgarbage()) end end))
