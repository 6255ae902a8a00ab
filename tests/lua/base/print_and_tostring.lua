print()
print(nil, true, 1, -0.0, 1e15, 1e100, "a\tb")
print(setmetatable({}, { __tostring = function() return "custom" end }))
print(tostring(setmetatable({}, { __tostring = function() return 7 end })))
for _, value in ipairs {
  {}, print, function() end, coroutine.create(print), io.stdout,
  setmetatable({}, { __name = "Point" }), setmetatable({}, { __name = 5 }),
} do
  print((tostring(value):gsub("0x%x+", "ADDRESS")))
end

local original = tostring
tostring = function(value) return "<" .. original(value) .. ">" end
print(1, "two", nil)
tostring = function() end
local ok, message = pcall(print, 1)
tostring = original
print(ok, message)

debug.setmetatable(0, { __tostring = function() return "a number" end })
print(1, 2.5)
debug.setmetatable(0, nil)
