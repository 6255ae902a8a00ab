local function reader(...)
  local pieces, index = { ... }, 0
  return function() index = index + 1 return pieces[index] end
end
print(load(reader("ret", "urn ", 4, "2"))())
print(load(reader("return 1", "", "+ 1"))())
print(pcall(load, reader("return ", {})))
print(pcall(load, function() error("reader failed", 0) end))
print(load(reader("x = = 1")))
print(load("x = = 1", "=name"))
print(load("x = = 1", "@file.lua"))
print(load("return 1\nx"))
print(load(12))
print(load("#!not skipped here"))

print(load("return x", "=env", "t", { x = "from the table" })())
print(pcall(load("return x", "=env", "t", nil)))
print(load("return _ENV", "=env", "t", 5)())

local binary = string.dump(function() return "binary" end)
print(load(binary, "=chunk", "b")())
print(load(binary, "=chunk", "t"))
print(load("return 1", "=chunk", "b"))
print(load("return 1", "=chunk", ""))
print(load(reader(binary:sub(1, 9), binary:sub(10)))())
print(load(binary, "=chunk", "bt", {})())
