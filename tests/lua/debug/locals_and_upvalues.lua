local function sample(first, ...)
  local second = "two"
  do local hidden = 0 end
  for index = 1, 2 do print(debug.getlocal(1, index)) end
  for index = -1, -3, -1 do print(debug.getlocal(1, index)) end
  print(debug.setlocal(1, 2, "changed"), debug.setlocal(1, -2, "other"), debug.setlocal(1, 99, 0))
  return second, ...
end
print(sample("one", "extra", "more"))
print(debug.getlocal(sample, 1), debug.getlocal(sample, 2), debug.getlocal(print, 1))
print(pcall(debug.getlocal, 50, 1))
print(debug.getlocal(0, 1))

local thread = coroutine.create(function(x) local y = x * 2 coroutine.yield() return y end)
coroutine.resume(thread, 21)
print(debug.getlocal(thread, 1, 2))
print(debug.setlocal(thread, 1, 2, "set from outside"), coroutine.resume(thread))

local a, b = 1, 2
local function get_a() return a end
local function get_both() return a, b end
print(debug.getupvalue(get_both, 2))
print(select("#", debug.getupvalue(get_both, 3)), select("#", debug.setupvalue(get_both, 0, 1)))
print(debug.setupvalue(get_both, 1, 10), a)
print(debug.upvalueid(get_a, 1) == debug.upvalueid(get_both, 1))
debug.upvaluejoin(get_a, 1, get_both, 2)
print(get_a(), debug.upvalueid(get_a, 1) == debug.upvalueid(get_both, 2))
print(debug.getupvalue(load(string.dump(get_a, true), "", "b", 5), 1))
print(pcall(debug.upvalueid, get_a, 2))
print(pcall(debug.upvaluejoin, get_a, 1, coroutine.wrap(print), 1))
print(debug.getinfo(pairs, "u").nups, debug.setupvalue(ipairs, 1, print))
