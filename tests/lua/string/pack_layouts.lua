-- The bytes that each option packs to, and that they unpack to the same values.
local function round_trip(format, ...)
  local data = format:pack(...)
  local hex = data:gsub(".", function(byte) return ("%02x"):format(byte:byte()) end)
  print(format, hex, format:unpack(data))
end

round_trip("<bBhH", -128, 255, -2, 65535)
round_trip(">i3I3", -8388608, 0xabcdef)
round_trip("<i16 >I9 j J", -2, -2, math.mininteger, -1)
round_trip("<f>dn", 0.5, -1.25, 1 / 0)
round_trip(">s1s3zc2", "ab", "", "z", "hi")
round_trip("<!bi2bi8", 1, 2, 3, 4)
round_trip("<!2bxbi8", 1, 2, 3)
round_trip("<!8bXi4bXd", 1, 2)
print(("c4"):pack("a") == "a\0\0\0", ("!bd"):packsize(), ("i3c10xT"):packsize())
print(("B"):unpack("abc", -1))
print(("!4<i4"):unpack("....\1\0\0\0", 2))
