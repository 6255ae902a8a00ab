local kept = setmetatable({}, { __gc = function() print("finalized") end })
io.write("buffered, ")
coroutine.wrap(function() pcall(os.exit, true, true) end)()
print("not reached", kept)
