-- Under a limit of 64 MiB, a string may take most of that, and makes way once it is garbage.
local t = {}
for i = 1, 1 << 20 do t[i] = i end
local text = ("x"):rep(50e6)
assert(#text == 50e6)
text = nil
table.insert(t, 1)
assert(#t == (1 << 20) + 1)
