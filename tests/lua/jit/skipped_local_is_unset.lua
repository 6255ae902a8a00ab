-- A local whose declaration a `goto` skips holds nothing that the collector has freed.
local keep, rep = {}, string.rep
local big = "y"
local function churn(s, n)
  local length = #s
  s = nil
  for i = 1, n do keep[1] = big .. i end
end
local function run(size, n)
  local k = 0
  churn(rep("x", size), n)
  ::again::
  if k == 2 then goto done end
  k = k + 1
  do local a, b = k, {k} keep[2] = b end
  goto again
  local a, b = 1, 2
  ::done::
end
local function warm() for i = 1, 10 do coroutine.wrap(run)(10, 3) end end
warm() collectgarbage() warm() collectgarbage() warm()
big = rep("y", 1000000)
for i = 1, 3 do coroutine.wrap(run)(40000000, 300) end
print("done")
