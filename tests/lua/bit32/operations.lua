-- Every operation works on the low 32 bits, with any count.
local function try(...) print(select(2, pcall(...))) end

print(bit32.band(), bit32.bor(), bit32.bxor(), bit32.btest(), bit32.bnot(0), bit32.bnot(1 << 32 | 1))
print(bit32.band(-1, 0xff0, "0x3c"), bit32.bor(1, 2.0, -16), bit32.bxor(5, 3, 1 << 40), bit32.btest(1, 2))
for _, count in ipairs { -33, -32, -1, 0, 1, 31, 32, 33, 64, math.maxinteger } do
  for _, name in ipairs { "lshift", "rshift", "arshift", "lrotate", "rrotate" } do
    io.write(("%08x %08x  "):format(bit32[name](-0x7ffffffd, count), bit32[name](0x40000001, count)))
  end
  print(count)
end
print(bit32.extract(0xabcd, 4, 8), bit32.extract(-1, 0, 32), bit32.extract(4, 2))
print(bit32.replace(0xabcd, -1, 4, 8), bit32.replace(-1, 0, 31))
try(bit32.band, 1.5)
try(bit32.extract, 1, -1)
try(bit32.extract, 1, 0, 0)
try(bit32.replace, 1, 1, 31, 2)
try(bit32.lshift)
try(bit32.arshift)
