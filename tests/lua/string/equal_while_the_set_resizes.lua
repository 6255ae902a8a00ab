-- Equal short strings stay one key while the set of strings grows, shrinks and is swept.
local function name(i) return "name" .. i end

for _, count in ipairs{300, 5000, 100000} do
  local index, lost = {}, 0
  for i = 1, count do
    index[name(i)] = i
    local _ = "garbage" .. i
    local earlier = i * 7919 % i + (i + 1) // 2
    if index[name(earlier)] ~= earlier then lost = lost + 1 end
    if i % 997 == 0 then collectgarbage("step") end
  end
  for i = 1, count do
    if i % 50 ~= 0 then index[name(i)] = nil end
  end
  repeat
    for i = 50, count, 1000 do
      if index[name(i)] ~= i then lost = lost + 1 end
    end
  until collectgarbage("step")
  print(count, lost)
end
