-- Values that are not tables are indexed through their metatables, by any key.
local file = io.tmpfile()
local own = getmetatable(file)
debug.setmetatable(file, {__index = function(_, key) return key * 2 end})
local sum = 0
for i = 1, 500 do sum = sum + file[i] end
debug.setmetatable(file, own)
print(sum)

-- One site sees strings, files and many shapes of table.
local values = {"text", file}
for i = 1, 12 do values[#values + 1] = load(("return {k%d = 1, len = %d}"):format(i, i))() end
local found = 0
for i = 1, 3000 do
  if values[i % #values + 1].len then found = found + 1 end
end
print(found)

-- A chain of classes that is longer than native code follows by itself.
local base = {[1.5] = 7}
local derived = base
for _ = 1, 40 do derived = setmetatable({}, {__index = derived}) end
local near = setmetatable({}, {__index = base})
sum = 0
for i = 1, 1000 do sum = sum + (i < 900 and near or derived)[1.5] end
print(sum)

-- A class whose `__index` is a string.
local odd = setmetatable({f = print, g = print}, {__index = "text"})
function odd.a() end
function odd.b() end
Odd, found = odd, 0
for _ = 1, 500 do
  if Odd.len == string.len then found = found + 1 end
end
print(found)
file:close()
