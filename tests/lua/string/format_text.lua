-- `%s`, `%c` and `%q`, and what `string.format` refuses.
local function try(...) print(select(2, pcall(...))) end

print(("%5s|%-5s|%.2s|%05.1s|%%|%3c|%-3c|"):format("ab", "ab", "abc", "xy", 65, 66))
print(("%s %s %s %s"):format(nil, true, 1, 1.0), ("%s"):format("a\0b") == "a\0b")
print(("%10s"):format(("x"):rep(120)), ("%.99s"):format(("x"):rep(120)):len())
print(("[%4s %s]"):format(1, setmetatable({}, { __tostring = function() return ("%d"):format(7) end })))
print(("%q"):format('"\\\n\r\t\0' .. "1\0x\127"))
print(("%q %q %q %q %q %q"):format(1, math.mininteger, 0.1, -1 / 0, nil, false))
for _, spec in ipairs { "%", "%y", "%F", "%\200", "%100d", "%.100f", "%------d", "%d %d", "%ld" } do
  try(string.format, spec, 1)
end
try(string.format, "%d", 1.5)
try(string.format, "%f", "x")
try(string.format, "%5s", "a\0")
try(string.format, "%q", {})
