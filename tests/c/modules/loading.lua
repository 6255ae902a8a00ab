-- Run in a folder that has dependent.so, and family.so with the copies family-v2.so and family-global.so.
package.path, package.cpath = "", "./?.so"

print(require("family"))
print(require("family.child"))
print(require("family-v2"))
print(pcall(require, "family.broken"))
print(pcall(require, "family.missing"))
require("family.finalized")

local open = package.loadlib("./family.so", "luaopen_family")
print(open("a", "b"), open == package.loadlib("./family.so", "luaopen_family"))
print(debug.getinfo(open).what, pcall(string.dump, open))

-- The wording of these messages is the system's.
local function failure(result, message, stage)
  return result, type(message), stage
end
print(failure(package.loadlib("./missing.so", "luaopen_missing")))
print(failure(package.loadlib("./family.so", "luaopen_missing")))
print(failure(package.loadlib("./dependent.so", "luaopen_dependent")))

print(package.loadlib("./family-global.so", "*"))
print(require("dependent"))
