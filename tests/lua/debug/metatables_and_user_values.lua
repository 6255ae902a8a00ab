local locked = setmetatable({}, { __metatable = "locked", marker = 1 })
print(getmetatable(locked), debug.getmetatable(locked).marker)
print(debug.setmetatable(locked, nil) == locked, getmetatable(locked))
for _, case in ipairs { { 1 }, { true }, { nil }, { print }, { coroutine.create(print) } } do
  local value = case[1]
  debug.setmetatable(value, { __index = function(self, key) return type(self) .. "." .. key end })
  print(value.field)
  debug.setmetatable(value, nil)
end
print(pcall(debug.setmetatable, 1, 1))

local file = io.tmpfile()
print(debug.getuservalue(file), debug.getuservalue({}))
print(debug.setuservalue(file, { "kept" }) == file)
collectgarbage()
print(debug.getuservalue(file)[1])
print(pcall(debug.setuservalue, {}, 1))

local registry = debug.getregistry()
print(registry[1] == coroutine.running(), registry[2] == _G, registry._LOADED == package.loaded)
print(registry["FILE*"] == getmetatable(file), registry._PRELOAD == package.preload)
