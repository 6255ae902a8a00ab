-- Uses Penlight's classes, lists, lexer, templates, XML and arrays, and prints what comes of it.
local array2d, class, lexer = require "pl.array2d", require "pl.class", require "pl.lexer"
local List, OrderedMap, permute = require "pl.List", require "pl.OrderedMap", require "pl.permute"
local seq, stringx, tablex = require "pl.seq", require "pl.stringx", require "pl.tablex"
local template, utils, xml = require "pl.template", require "pl.utils", require "pl.xml"

local source = assert(utils.readfile(package.searchpath("pl.List", package.path)))
local counts = OrderedMap()
for kind in lexer.lua(source) do counts:set(kind, (counts[kind] or 0) + 1) end
print(counts)

local words = List(stringx.split(source)):filter(stringx.isalpha):map(string.lower):sort()
print(#words, words:slice(1, 30), words:count("list"))
for word, count in tablex.sort(tablex.count_map(words)) do
  if count > 8 then print(stringx.center(stringx.title(word), 14, "."), count) end
end

local Shape = class()
function Shape:_init(size) self.size = size end
function Shape:__tostring() return ("%s of %s"):format(self.name, self:area()) end
function Shape:__lt(other) return self:area() < other:area() end
local Square, Disc = class(Shape), class(Shape)
Square.name, Disc.name = "square", "disc"
function Square:area() return self.size * self.size end
function Disc:area() return self.size * self.size * 3.125 end
print(List.range(1, 80):map(function(size) return (size % 3 == 0 and Disc or Square)(size) end):sort())

local grid = array2d.new(12, 12, function(i, j) return i % 4 == 0 and i / j or i * j end)
print(List(array2d.reduce_rows("+", grid)), List(array2d.reduce_cols(math.max, array2d.map("*", grid, 2))))
print(seq.sum(seq.map(function(x) return x * x end, seq.range(1, 500))))
for order in permute.order_iter { 1, "b", 3.5, "d" } do io.write(table.concat(order), " ") end

local page = assert(template.substitute([[
<list>
# for index, word in ipairs(words) do
<item rank="$(index)">$(word)</item>
# end
</list>]], { words = words:slice(1, 60), ipairs = ipairs }))
for item in xml.parse(page, false, true):childtags() do io.write(item.attr.rank, "=", item:get_text(), " ") end
print("done")
