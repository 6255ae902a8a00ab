local name = os.tmpname()
local function save(text) assert(assert(io.open(name, "w")):write(text)):close() end
local function show(ok, value) print(ok, (tostring(value):gsub(name:gsub("%p", "%%%0"), "FILE"))) end
package.path, package.cpath = "absent/?.lua;" .. name, "absent/?.so"

save "return table.concat({ ... }, ' from ')"
show(pcall(require, "a.b"))
save "runs = (runs or 0) + 1"
print(require "silent", require "silent", runs)
save "package.loaded[...] = 'stored by itself'"
print(require "storing")
save "return false"
print(require "falsy", package.loaded.falsy)
save "x = = 1"
show(pcall(require, "broken"))
save "error('while running')"
show(pcall(require, "failing"))
print(package.loaded.failing)
os.remove(name)
show(pcall(require, "x.y"))

package.preload.early = function(...) return select("#", ...) .. " " .. ... end
print(require "early")
table.insert(package.searchers, 1, function(module) return "\n\tno luck with " .. module end)
table.insert(package.searchers, function(module)
  if module == "last" then return function(_, extra) return extra end, "extra" end
end)
print(require "last")
show(pcall(require, "none"))
package.path = nil
print(pcall(require, "none"))
package.searchers = nil
print(pcall(require, "none"))
