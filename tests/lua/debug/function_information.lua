local function show(info, fields)
  local shown = {}
  for field in fields:gmatch("%S+") do shown[#shown + 1] = tostring(info[field]) end
  print(table.concat(shown, " "))
end
local function sample(a, b, ...)
  local c = show

  return a, b, c
end
show(debug.getinfo(sample), "what linedefined lastlinedefined currentline nups nparams isvararg")
show(debug.getinfo(print), "what source short_src linedefined currentline nups isvararg namewhat")
show(debug.getinfo(1), "what currentline linedefined istailcall name")
show(debug.getinfo(load("return", "a long\nsource")), "source short_src")
local lines = {}
for line in pairs(debug.getinfo(sample, "L").activelines) do lines[#lines + 1] = line end
table.sort(lines)
print(table.concat(lines, " "), debug.getinfo(print, "L").activelines)
print(debug.getinfo(sample, "f").func == sample, next(debug.getinfo(1, "")))

local function named() show(debug.getinfo(1, "nt"), "namewhat name istailcall") end
local object = setmetatable({ field = named }, { __index = named, __add = named, __le = named })
global = named
named() global() object.field() object:field()
local _ = object.absent, object + 1, object <= object
for _ in named do end
;(function() named() return named() end)()
pcall(named)

print(debug.getinfo(100), debug.getinfo(-1))
print(pcall(debug.getinfo, 1, "X"))
print(pcall(debug.getinfo, "level"))
