local function attempt(f, ...) print(coroutine.resume(coroutine.create(f), ...)) end
local function yielding() print(coroutine.isyieldable()) coroutine.yield() end
attempt(table.sort, { 1, 2, 3 }, yielding)
attempt(string.gsub, "a", ".", yielding)
attempt(tostring, setmetatable({}, { __tostring = yielding }))
attempt(pairs, setmetatable({}, { __pairs = yielding }))
attempt(load, yielding)
package.preload.yielding = yielding
attempt(require, "yielding")
attempt(function()
  table.sort({ 1, 2 }, function() print(coroutine.wrap(coroutine.yield)("a new one may")) end)
  return coroutine.isyieldable()
end)
