-- Hashing with 64-bit operators: a mixing generator, FNV-1a and CRC-32. Needs Lua 5.3's integers.
local rounds = tonumber(... or 80)

local function rotate(x, n)
  return x << n | x >> (64 - n)
end

local function mix(x)
  x = (x ~ x >> 30) * 0xbf58476d1ce4e5b9
  x = (x ~ x >> 27) * 0x94d049bb133111eb
  return x ~ x >> 31
end

local function fnv1a(text)
  local hash = 0xcbf29ce484222325
  for i = 1, #text do
    hash = (hash ~ text:byte(i)) * 0x100000001b3
  end
  return hash
end

local crc_of_byte = {}
for byte = 0, 255 do
  local crc = byte
  for _ = 1, 8 do
    crc = crc >> 1 ~ (0xedb88320 & -(crc & 1))
  end
  crc_of_byte[byte] = crc
end

local function crc32(bytes)
  local crc = 0xffffffff
  for i = 1, #bytes do
    crc = crc_of_byte[(crc ~ bytes[i]) & 0xff] ~ crc >> 8
  end
  return ~crc & 0xffffffff
end

local text = ("Pack my box with five dozen liquor jugs. "):rep(2500)
local state, digest, bytes = 0, 0, {}
for _ = 1, rounds do
  for i = 1, 100000 do
    state = state + 0x9e3779b97f4a7c15
    local word = mix(state)
    digest = rotate(digest, 7) ~ word
    bytes[i] = word & 0xff
  end
  digest = digest + crc32(bytes) + fnv1a(text)
end
print(string.format("%016x", digest))
