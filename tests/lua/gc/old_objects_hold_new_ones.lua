-- Every way to store a reference, into objects that have already survived a collection.
local size = 3000
local array, fields, hashed, closures, threads, carriers = {}, {}, {}, {}, {}, {}
for i = 1, size do
  local held
  fields[i], carriers[i] = { value = false }, {}
  closures[i] = function(new) held = new or held return held end
  threads[i] = coroutine.wrap(function(value)
    while true do value = coroutine.yield(value) or value end
  end)
end
collectgarbage()

local wrong = 0
for round = 1, 12 do
  local function fresh(i) return { round .. ":" .. i } end
  for i = 1, size do
    array[i], fields[i].value, hashed["key" .. i] = fresh(i), fresh(i), fresh(i)
    closures[i](fresh(i))
    threads[i](fresh(i))
    setmetatable(carriers[i], fresh(i))
    if i % 500 == 0 and round % 2 == 0 then collectgarbage("step", 20) end
  end
  for i = 1, size do
    for _, value in ipairs {
      array[i], fields[i].value, hashed["key" .. i], closures[i](), threads[i](), getmetatable(carriers[i]),
    } do
      if value[1] ~= fresh(i)[1] then wrong = wrong + 1 end
    end
  end
end
print(wrong)
