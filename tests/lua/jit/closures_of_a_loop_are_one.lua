-- Closures of one loop with the same upvalues are the same closure, as on the reference.
collectgarbage("stop") -- A collection makes a function forget its latest closure.
local function same(x)
  local t = {}
  for i = 1, 3 do t[i] = function() return x end end
  return t[1] == t[2]
end
local count = 0
for i = 1, 10 do if same(i) then count = count + 1 end end
print(count)
