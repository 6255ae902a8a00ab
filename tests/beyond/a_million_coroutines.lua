-- Run in the address space that the reference needs for the same.
local function echo(value) while true do value = coroutine.yield(value) end end
local all = {}
for index = 1, 1000000 do
  all[index] = coroutine.create(echo)
  assert(coroutine.resume(all[index], index))
end
for index = 1, #all, 1000 do
  assert(select(2, coroutine.resume(all[index], -index)) == -index)
end
