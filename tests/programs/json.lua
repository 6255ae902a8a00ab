-- Encodes seeded documents with dkjson, decodes them, damages them, and prints what comes of it.
local json = require "dkjson"

local seed = 7
local function random(limit)
  seed = (seed * 1103515245 + 12345) % 2147483648
  return seed // 65536 % limit + 1
end

local keys = { "id", "name", "tags", "size", "owner", "é", "line\nbreak" }
local scalars = { 0, -17, 2.5, 1e100, 1 << 40, true, false, "", 'say "hi"', "naïve\t\u{2028}", json.null }

local function document(depth)
  local kind = depth > 0 and random(4) or 4
  local value = {}
  if kind == 1 then
    for index = 1, random(6) do value[index] = document(depth - 1) end
  elseif kind <= 3 then
    for _ = 1, random(5) do value[keys[random(#keys)]] = document(depth - 1) end
  else
    return scalars[random(#scalars)]
  end
  return value
end

for round = 1, 60 do
  local options = { keyorder = keys, indent = round % 3 == 0 }
  local text = json.encode({ document(4) }, options)
  local copy = json.decode(text, 1, json.null)
  print(text, json.encode(copy, { keyorder = keys, indent = options.indent }) == text)
  local cut = random(#text)
  print(select(2, json.decode(text:sub(1, cut - 1) .. "?" .. text:sub(cut + 1))))
end
