local shared = 1
local function sample(...)
  local function inner(x) return x .. "\0" .. ("long"):rep(100) end
  return #inner("a"), math.mininteger, 0.1, true, nil, shared, select("#", ...)
end
for _, strip in ipairs { false, true } do
  local chunk = string.dump(sample, strip)
  local copy = load(chunk, "=copy", "b")
  debug.setupvalue(copy, 2, "fresh")
  print(copy(1, 2))
  print(string.dump(copy, strip) == chunk, debug.getinfo(copy, "S").short_src == "?")
end
print((string.dump(load("local a = ... return a + 1", "=x")):gsub(".", function(byte)
  return ("%02x"):format(byte:byte())
end)))
