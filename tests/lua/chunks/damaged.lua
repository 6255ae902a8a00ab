local chunk = string.dump(function(a, ...)
  local t = { a, 1.5, "text", ... }
  for i = 1, #t do t[i] = function() return t, i end end
  return t
end)
local refused = 0
for length = 1, #chunk - 1 do
  local loaded, message = load(chunk:sub(1, length), "=cut")
  if not loaded and message == "cut: truncated precompiled chunk" then refused = refused + 1 end
end
print(refused == #chunk - 1)
for _, position in ipairs { 2, 5, 6, 7, 13, 14, 15, 16, 17, 18, 33 } do
  print(load(chunk:sub(1, position - 1) .. "?" .. chunk:sub(position + 1), "=header"))
end
