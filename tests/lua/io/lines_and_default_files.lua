local name = os.tmpname()
io.output(name)
io.write("10 apples\n", 20, " pears\n", 1.5, " ", 2.0, "\n")
print(io.output() ~= io.stdout, io.flush() == io.output(), io.close())
print(pcall(io.write, "closed"))
io.output(io.stdout)

for count, rest in io.lines(name, "n", "l") do print(count, rest) end
local next_line = io.lines(name, "L")
while next_line() do end
print(pcall(next_line))

io.input(name)
print(io.read("n", 3))
for line in io.lines() do print(line) end
print(io.type(io.input()), io.input():close())
print(pcall(io.read))
print(pcall(io.lines))

local formats = {}
for i = 1, 251 do formats[i] = 0 end
print(select("#", io.lines(name, table.unpack(formats, 2))()))
print(pcall(io.lines, name, table.unpack(formats)))
print(pcall(assert(io.open(name, "a")):lines()))
os.remove(name)
print(pcall(io.lines, "no/such/file"))
print(pcall(io.input, "no/such/file"))
