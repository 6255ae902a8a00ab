-- Each kind of replacement, the limit, and replacements that call `gsub` themselves.
local function try(...) print(select(2, pcall(...))) end

print(("hello world"):gsub("o", "0"))
print(("hello world"):gsub("(%w+) (%w+)", "%2%%%1 [%0]"))
print(("abc"):gsub("%w", "%1%1"))
print(("abc"):gsub("", "-"))
print(("a b  c"):gsub(" *", "-"))
print(("abc"):gsub("()", "%1"))
print(("aaa"):gsub("^a", 1.5))
for limit = -1, 4 do
  print(("aaa"):gsub("a", "b", limit))
end
print(("$a $b $c"):gsub("%$(%a)", { a = 1, b = false }))
print(("abc"):gsub("()%a", { "one", [3] = 3.0 }))
print(("abc"):gsub(".", setmetatable({}, { __index = function(_, key) return key:upper() end })))
print(("a=1, b=2"):gsub("(%a)=(%d)", function(key, value) return key == "b" and value .. key end))
print(("ab cd"):gsub("%a+", function(word)
  for i = 1, 2000 do
    word:find("^" .. i) -- Pushes the pattern in use out of any cache.
  end
  collectgarbage()
  return word:gsub("%a", "<%0>")
end))
print(string.gsub(100, 0, 1))
print(("abc"):gsub("x", "%9"))
try(string.gsub, "abc", "b", "%2")
try(string.gsub, "abc", "b", "%x")
try(string.gsub, "abc", "b", "%")
try(string.gsub, "abc", "b", { b = {} })
try(string.gsub, "abc", "b", function() return true end)
try(string.gsub, "abc", "b", true)
