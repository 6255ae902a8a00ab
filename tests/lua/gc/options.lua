print(collectgarbage(), collectgarbage("collect"), math.type(collectgarbage("count")))
print(collectgarbage("setpause", 150), collectgarbage("setpause", 200))
print(collectgarbage("setstepmul", 1), collectgarbage("setstepmul", 200))
print(collectgarbage("isrunning"), collectgarbage("stop"), collectgarbage("isrunning"))

local before = collectgarbage("count")
for _ = 1, 100000 do kept = {} end
print("grows while stopped", collectgarbage("count") > before + 3000)
repeat until collectgarbage("step")
repeat until collectgarbage("step", 100)
print("steps free it", collectgarbage("count") < before + 1000, collectgarbage("isrunning"))

print(collectgarbage("restart"), collectgarbage("isrunning"))
local peak = 0
for i = 1, 300000 do
  kept = { i .. "" }
  peak = math.max(peak, collectgarbage("count"))
end
print("bounded while running", peak < before + 10000)
