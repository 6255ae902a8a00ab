-- Each kind of instruction works in stripped code, where what is live has to be inferred.
local run = load(string.dump(function(list, ...)
  local text, count = "", 0
  for _, item in ipairs(list) do
    local shown = item or "none"
    text = text .. shown .. ","
    count = count + #{...} + select("#", ...)
  end
  for key in pairs {only = true} do text = text .. key end
  return #text + count
end, true))
local sum = 0
for i = 1, 300 do sum = sum + run({"a", false, i}, i, i) end
print(sum)
