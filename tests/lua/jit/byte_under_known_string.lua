-- The same string is loaded in an unrolled loop, and a later branch shows it to be a constant.
local function f(object, source, j, count)
  object.known = "abc"
  local s, length
  for _ = 1, 2 do
    s = source.s
    length = s:len()
  end
  local sum = 0
  for _ = 1, count do
    if s == object.known then sum = sum + s:byte(j) else sum = sum + 1 end
  end
  return sum + length
end

local long, object, sum = ("x"):rep(1 << 24), { known = "" }, 0
local function call(...) return (select(2, pcall(coroutine.wrap(f), ...))) end
for i = 1, 30000 do sum = sum + call(object, { s = i % 2 == 0 and "abc" or "abcd" }, 2, 3) end
for j = 1, #long, 16384 do sum = sum + call(object, { s = long }, j, 3) end
print(sum)
