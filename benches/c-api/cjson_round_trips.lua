-- Encodes and decodes a list of records. Nearly all the time is spent in C and in the C API.
local cjson = require("cjson")

local records = {}
for i = 1, 200 do
  records[i] = {
    id = i,
    name = "user" .. i,
    active = i % 3 == 0,
    tags = { "red", "green", "tag" .. i % 10 },
    address = { street = i .. " Long Street, in a town with a long name", zip = tostring(10000 + i) },
    scores = { i / 4, i * 3, i % 7 },
  }
end

local bytes = 0
for _ = 1, tonumber(arg[1]) or 1000 do
  local text = cjson.encode(records)
  records = cjson.decode(text)
  bytes = bytes + #text
end
print(bytes, #records, records[200].name)
