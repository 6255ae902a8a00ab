-- Overlong, cut and out-of-range sequences, and positions outside the string.
local function try(...) print(select(2, pcall(...))) end

local function walk(s) for _ in utf8.codes(s) do end return "walked" end
for _, bad in ipairs { "\x80", "\xc0\x80", "\xe0\x9f\xbf", "\xf0\x8f\xbf\xbf", "\xf4\x90\x80\x80", "\xe2\x82", "\xff" } do
  print(utf8.len("12345678é" .. bad))
  try(utf8.codepoint, bad)
  print(select(2, pcall(walk, "é" .. bad)):match("[%w -]*$"))
end
try(utf8.char, -1)
try(utf8.char, 0x110000)
try(utf8.codepoint, "a", 0)
try(utf8.codepoint, "a", 1, 2)
try(utf8.len, "a", 3)
try(utf8.len, "a", 1, 2)
try(utf8.offset, "a", 1, 3)
try(utf8.offset, "é", 1, 2)
