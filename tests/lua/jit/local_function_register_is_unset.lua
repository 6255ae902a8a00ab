-- The register of a `local function` that names itself holds nothing before the closure is made.
local keep, rep = {}, string.rep
local big = rep("y", 1000000)
local function churn(s, n)
  local length = #s
  s = nil
  for i = 1, n do keep[1] = big .. i end
end
local function run(size, n)
  local k = 0
  churn(rep("x", size), n)
  while k < 2 do
    k = k + 1
    local a = k
    local function f() return f end
    keep[2] = f
  end
end
local function warm() for i = 1, 10 do coroutine.wrap(run)(10, 3) end end
warm() collectgarbage() warm() collectgarbage() warm()
for i = 1, 3 do coroutine.wrap(run)(40000000, 300) end
print("done")
