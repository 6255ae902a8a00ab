-- The functions of `string` that take no pattern and no format, at the edges of their arguments.
local function try(...) print(select(2, pcall(...))) end

local s = "hello"
for _, i in ipairs { math.mininteger, -6, -5, -1, 0, 1, 5, 6, math.maxinteger } do
  print(i, s:sub(i), s:sub(2, i), s:sub(i, i), "|", s:byte(i))
  print(s:byte(i, 2))
end
print(("MiXed 1\xe9"):upper() == "MIXED 1\xe9", ("MiXed 1\xc9"):lower() == "mixed 1\xc9")
print(s:reverse(), (""):reverse(), s:len(), string.len(12.5), string.sub(12345, 2, "3"))
print(string.char(), string.char(65), string.char(104, 105.0, "33"))
print(getmetatable("").__index == string)
try(string.char, 256)
try(string.char, 65, -1)
try(string.sub, s)
try(string.sub, s, 1.5)
try(string.upper, {})
try(string.byte, ("x"):rep(2000000), 1, -1)

-- A string of one byte is the same string however it was made, also across collections.
for round = 1, 3 do
  local seen = {}
  for byte = 0, 255 do seen[string.char(byte)] = byte end
  collectgarbage()
  for byte = 0, 255 do assert(seen[("%c"):format(byte) .. ""] == byte) end
end
