-- Bad formats, values that do not fit, and data that is too short.
local function try(...) print(select(2, pcall(...))) end

for _, format in ipairs { "i0", "i17", "!17", "c", "y", "X", "Xc1", "Xz", "!4i3", "s", "z", "c2000000000c2000000000" } do
  try(string.packsize, format)
end
try(string.pack, "b", 128)
try(string.pack, "I2", -1)
try(string.pack, "c1", "ab")
try(string.pack, "s1", ("x"):rep(256))
try(string.pack, "z", "a\0")
try(string.pack, "ii", 1)
try(string.unpack, "i4", "abc")
try(string.unpack, "s1", "\3ab")
try(string.unpack, "b", "a", 0)
try(string.unpack, "b", "a", 3)
try(string.unpack, "<i9", "\0\0\0\0\0\0\0\128\0")
try(string.unpack, "<I9", "\0\0\0\0\0\0\0\0\1")
