-- Builds strings: serialises nested data, and fills in a template.
local rounds = tonumber(... or 150)

local orders = {}
for i = 1, 500 do
  local items = {}
  for j = 1, i % 5 + 1 do
    items[j] = { sku = "part-" .. (i * j % 97), quantity = j, price = (i + j) % 40 + 0.25 }
  end
  orders[i] = { id = i, customer = 'The "' .. i .. '" <company>', paid = i % 3 == 0, items = items }
end

local escapes = { ['"'] = '\\"', ["\\"] = "\\\\", ["\n"] = "\\n" }

local function serialise(value, out)
  local kind = type(value)
  if kind == "string" then
    out[#out + 1] = '"' .. value:gsub('["\\\n]', escapes) .. '"'
  elseif kind ~= "table" then
    out[#out + 1] = tostring(value)
  elseif value[1] then
    for i, element in ipairs(value) do
      out[#out + 1] = i == 1 and "[" or ","
      serialise(element, out)
    end
    out[#out + 1] = "]"
  else
    local keys = {}
    for key in pairs(value) do keys[#keys + 1] = key end
    table.sort(keys)
    for i, key in ipairs(keys) do
      out[#out + 1] = (i == 1 and "{" or ",") .. key .. ":"
      serialise(value[key], out)
    end
    out[#out + 1] = "}"
  end
  return out
end

local function invoice(order)
  local text = ("Order $id for $customer\n"):gsub("%$(%a+)", function(name)
    return tostring(order[name]):upper()
  end)
  for _, item in ipairs(order.items) do
    text = text .. string.format("%-12s %3d %8.2f\n", item.sku, item.quantity, item.price)
  end
  return text .. ("-"):rep(25)
end

local length, last = 0, nil
for _ = 1, rounds do
  length = length + #table.concat(serialise(orders, {}))
  for _, order in ipairs(orders) do
    last = invoice(order)
    length = length + #last
  end
end
print(length)
print(last)
