local name = os.tmpname()
local function save(order, text, tail)
  local file = assert(io.open(name, "wb"))
  for _, code in utf8.codes("\u{FEFF}" .. text) do
    if code < 0x10000 then
      file:write(string.pack(order .. "I2", code))
    else
      file:write(string.pack(order .. "I2I2", 0xD7C0 + (code >> 10), 0xDC00 + (code & 0x3FF)))
    end
  end
  file:write(tail or ""):close()
end

package.path = name
for _, order in ipairs { "<", ">" } do
  save(order, "#!lua\r\nreturn 'caf\u{E9} \u{1D11E}' .. debug.getinfo(1, 'l').currentline")
  assert(dofile(name) == "caf\u{E9} \u{1D11E}2")
  assert(require(order) == "caf\u{E9} \u{1D11E}2")
  for _, tail in ipairs { "x", "\xD8\xD8" } do
    save(order, "\n\n", tail)
    assert(select(2, loadfile(name)) == name .. ":3: malformed UTF-16")
  end
end
os.remove(name)
