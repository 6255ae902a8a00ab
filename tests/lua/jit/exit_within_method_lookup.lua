-- A method that an __index function finds gets its self, also if native code exits within that function.
local methods, lookups, misses = {}, 0, 0
function methods.get(self) return self.id end
local mt = {__index = function(t, k)
  lookups = lookups + 1
  if t.id == 7 then misses = misses + 1 end
  return methods[k]
end}
local objects = {setmetatable({id = 1}, mt), setmetatable({id = 7}, mt)}
local s = 0
for i = 1, 3000010 do s = s + objects[i // 3000000 + 1]:get() end
print(s, misses)
