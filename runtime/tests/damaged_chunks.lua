-- Functions that between them use every kind of instruction. They are called with 1, 2 and 3.
return {
  function(...)
    local list, total = { 1, 2.5, "3", ... }, 0
    for i = 1, #list do total = total + list[i] * 2 // 1 % 7 end
    for i = 3, 0.5, -0.5 do total = total < i and i or -total end
    for key, value in pairs(list) do list[key] = value .. key end
    return total, select("#", ...), ...
  end,
  function(a, b)
    local getters, object = {}, { x = a, y = b }
    function object:sum(...) return self.x + self.y, ... end
    repeat
      local own = a
      getters[#getters + 1] = function() own = own | 1 return own, b end
      a = a + 1
    until a > 4 or not b
    for _, getter in ipairs(getters) do b = getter() << 1 end
    return object:sum(pcall(getters[1]))
  end,
  function(a, ...)
    local meta = { __index = function(_, key) return key end, __call = function(_, x) return x end }
    meta.__concat, meta.__lt, meta.__len = meta.__index, meta.__index, meta.__index
    local proxy = setmetatable({}, meta)
    ::again::
    a = a - 1
    if proxy <= proxy or a >= 0 and proxy(a) == a then goto again end
    return proxy("a" .. proxy .. proxy.name, #proxy, { proxy(...) }, nil == ~a)
  end,
}
