local function count(t) local n = 0 for _ in pairs(t) do n = n + 1 end return n end
local kept = {}
for _, mode in ipairs { "k", "v", "kv", "" } do
  local weak = setmetatable({}, { __mode = mode })
  ;(function()
    weak[1], weak[2], weak.field, weak.text = {}, kept, function() end, ("long"):rep(20)
    weak[{}], weak[kept], weak[("key"):rep(20)] = 1, {}, coroutine.create(print)
  end)()
  collectgarbage()
  print(mode, count(weak), weak[2] == kept, #weak.text)
end

-- A value that refers to its own key does not keep it, and a chain lives as long as its head.
local ephemerons, head = setmetatable({}, { __mode = "k" }), {}
;(function()
  local key = head
  for _ = 1, 3000 do
    local following = {}
    ephemerons[key], key = { following, key }, following
  end
end)()
collectgarbage()
print(count(ephemerons))
head = nil
collectgarbage()
print(count(ephemerons))

local cache = setmetatable({}, { __mode = "v" })
for i = 1, 1000 do cache[i * 0.5] = { i } end
for key in pairs(cache) do cache[key] = nil collectgarbage("step") end
print(next(cache))
