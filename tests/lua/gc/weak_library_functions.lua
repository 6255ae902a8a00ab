-- The reference's library functions are light C functions, which are values and so never leave a
-- weak table. Those that it makes as closures do.
local values, keys = setmetatable({}, { __mode = "v" }), setmetatable({}, { __mode = "k" })
local collectgarbage, print, next, sort, concat = collectgarbage, print, next, table.sort, table.concat
local function weaken(name, f) values[name], keys[f] = f, { name } end
local function take(library, name)
  weaken(name, library[name])
  library[name] = nil
end
weaken("ipairs step", ipairs({}))
weaken("codes step", utf8.codes(""))
weaken("gmatch step", ("").gmatch("", ""))
weaken("wrapped", coroutine.wrap(print))
weaken("lines step", io.stdin:lines())
take(string, "rep")
take(math, "floor")
take(utf8, "codes")
take(_G, "pairs")
take(_G, "ipairs")
take(_G, "type")
take(_G, "require")
collectgarbage()
collectgarbage()

local by_value, by_key = {}, {}
for name in next, values do by_value[#by_value + 1] = name end
for _, entry in next, keys do by_key[#by_key + 1] = entry[1] end
sort(by_value)
sort(by_key)
print(concat(by_value, ", "))
print(concat(by_key, ", "))
print(values.rep("ab", 2), values.type(1), values.pairs({}) == next)
for position, code in values.codes("A") do print(position, code) end
