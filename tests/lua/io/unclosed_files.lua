-- A script may open far more files than it can have open, and leave them all to the collector.
local name = os.tmpname()
assert(io.open(name, "w")):write("first line\nsecond line\n"):close()
local function attempt(label, read)
  collectgarbage()
  local count = 0
  for _ = 1, 3000 do count = count + #read() end
  print(label, count)
end
attempt("first line", function()
  for line in io.lines(name) do return line end
end)
attempt("words", function()
  local words = {}
  for word in io.open(name):read("a"):gmatch("%a+") do words[#words + 1] = word end
  return words
end)
os.remove(name)
