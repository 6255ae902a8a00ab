local function fail(...) error(...) end
local function caller(...)
  fail(...)
end
for level = 0, 3 do print(pcall(caller, "message", level)) end
print(pcall(caller, "too far", 50))
print(pcall(caller, 42))
print(pcall(caller))
print(pcall(load(string.dump(function() local a = {} return a.b.c end, true))))
print(pcall(load(string.dump(caller, true), "", "b", error), "stripped"))

print(xpcall(caller, function(message) return message .. "!", "dropped" end, "handled"))
print(xpcall(caller, function() return debug.getinfo(3, "l").currentline end))
print(xpcall(function() return select(2, pcall(caller, "inner", 0)) end, print))
local attempts = 0
print(xpcall(caller, function(message)
  attempts = attempts + 1
  if attempts < 3 then error(message .. " again", 0) end
  return message
end, "failed", 0))
print(xpcall(caller, error))
print(pcall(nil))
