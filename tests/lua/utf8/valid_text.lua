-- Encoding, counting and stepping through characters of each length.
local s = utf8.char(0x7f, 0x80, 0x7ff, 0x800, 0xd800, 0xffff, 0x10000, 0x10ffff)
print(#s, utf8.len(s), utf8.len(s, 2, 3), utf8.len(s, -4), utf8.len(s, #s + 1), utf8.char())
print(utf8.codepoint(s, 1, -1))
print(utf8.codepoint(s, 2, 2))
for at, code in utf8.codes(s) do io.write(at, ":", code, " ") end
print(select(2, s:gsub(utf8.charpattern, "")))
for n = -9, 10 do io.write(tostring(utf8.offset(s, n)), " ") end
print(utf8.offset(s, 0, 8), utf8.offset(s, 2, 4), utf8.offset(s, -1, 4))
print(utf8.len(("plain text, "):rep(5) .. "é", 3))
