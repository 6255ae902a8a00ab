local function holding(text)
  local file = io.tmpfile()
  file:write(text):seek("set")
  return file
end
local function show(...)
  local shown = table.pack(...)
  for i = 1, shown.n do shown[i] = ("%q"):format(shown[i]) end
  print(table.concat(shown, " "))
end

local file = holding "one\ntwo\r\n\nthree"
show(file:read())
show(file:read("L", "*l", 0, 2, "a"))
show(file:read("a", 0))
show(file:read("l", "a"))
show(file:read(1))

for _, text in ipairs {
  "12 -0x1F\n+.5e1", "1e 2", "0x.8p1x", "- 1", "..5", "1.2.3", "  \n", "0x", "1e+z", "12\0",
  ("9"):rep(200), ("9"):rep(201),
} do
  file = holding(text)
  print(file:read("n", "n", "n"))
  show(file:read("a"))
end

print(pcall(file.read, file, "x"))
print(pcall(file.read, file, {}))
print(pcall(file.read, file, 1.5))
