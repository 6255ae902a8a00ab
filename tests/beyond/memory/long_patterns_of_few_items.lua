-- A pattern takes memory for the items that it has, however long their text is.
local members = ("a"):rep(1e6)
assert(("b"):find("[^" .. members .. "]") == 1)
assert(("xab"):match("x([" .. members .. "]+)b") == "a")
assert(("b a"):gsub("%f[" .. members .. "]", "<") == "b <a")
assert(("ba"):gmatch("[" .. members .. "]")() == "a")
assert(("a"):rep(1000):find(("[" .. ("a"):rep(1000) .. "]"):rep(1000)) == 1)

-- Nothing after a flaw is compiled.
assert(select(2, pcall(string.find, "b", "[" .. members)) == "malformed pattern (missing ']')")
assert(select(2, pcall(string.find, "b", "%1" .. members)):find("^invalid capture index %%1"))
