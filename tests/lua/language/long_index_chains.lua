-- A chain of __index gives the same however long it is and whatever it ends in, up to its limit.
local function chain(length, last)
  for _ = 1, length do last = setmetatable({}, { __index = last, __newindex = last }) end
  return last
end

local function load_both(object, key) return object.rep, object[key] end

local ends = {
  { "table", { rep = 1, [2.5] = 2 } },
  { "function", function(holder, key) return type(getmetatable(holder).__index) .. " " .. key end },
  { "string", "text" },
  { "number", 7 },
}
for _, last in ipairs(ends) do
  for _, length in ipairs { 1, 31, 32, 33, 1998, 1999, 2000, 2001 } do
    local object, ok, named, computed = chain(length, last[2])
    for _ = 1, 50 do ok, named, computed = pcall(load_both, object, 2.5) end
    named = named == string.rep and "string.rep" or tostring(named):gsub("^.-:%d+: ", "")
    print(last[1], length, ok, named, computed)
  end
end

for _, length in ipairs { 1999, 2000, 2001 } do
  for _, key in ipairs { "present", "absent" } do
    local last = { present = 0 }
    local object = chain(length, last)
    local loads = pcall(function() return object[key] end)
    local stores = pcall(function() object[key] = 1 end)
    print(length, key, loads, stores, last[key])
  end
end
