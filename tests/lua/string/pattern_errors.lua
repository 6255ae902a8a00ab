-- A flaw in a pattern is an error only once matching has come that far.
local function try(...) print(select(2, pcall(...))) end

for _, flawed in ipairs { "%", "[a", "[]", "[^]", "[%]", "%b(", "%fa", "%0", "%1", "(%1)", ".)", "(" } do
  try(string.match, "ab", "a" .. flawed)
  try(string.match, "ab", "x" .. flawed)
end
try(string.match, "", ("()"):rep(33))
print(select("#", string.match("", ("()"):rep(32))))
print(#("a"):rep(190):match(("a?"):rep(190)))
try(string.match, ("a"):rep(5000), ("a?"):rep(5000))
try(string.gsub, "ab", "(a", "x")
