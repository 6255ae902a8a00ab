local resume = coroutine.wrap(function()
  print(pcall(function() return coroutine.yield("in pcall") end))
  print(pcall(function() error(coroutine.yield("before an error"), 0) end))
  print(xpcall(function() coroutine.yield("in xpcall") error("late", 0) end, string.upper))
  print(pcall(pcall, pcall, coroutine.yield, "three deep"))
  print(xpcall(error, function() return coroutine.yield("from a handler") end))
  for value in coroutine.yield, "as an iterator" do print(value) break end
  return "done"
end)
for step = 1, 6 do print(resume("answer " .. step)) end
