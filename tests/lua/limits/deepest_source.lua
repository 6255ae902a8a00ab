-- The deepest nesting that loads. Calls through the libraries count against the same limit.
local function deepest(before, open, middle, close)
  for depth = 150, 210 do
    if not load(before .. open:rep(depth) .. middle .. close:rep(depth)) then return depth - 1 end
  end
end
print(deepest("return ", "{", "", "}"), deepest("return ", "(", "1", ")"))
print(deepest("", "do ", "", " end"), deepest("", "local function f() ", "", " end"))
print(deepest("", "a, ", "a = 1", ""))
print(coroutine.wrap(deepest)("", "do ", "", " end"))
string.gsub("a", ".", function() print(deepest("", "do ", "", " end")) end)
