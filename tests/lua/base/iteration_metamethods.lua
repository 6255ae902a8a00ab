local function countdown(_, n) if n > 1 then return n - 1, n * n end end
local object = setmetatable({}, {
  __pairs = function(self) return countdown, self, 4, "dropped" end,
  __ipairs = function(self) return countdown, self, 3 end,
})
for key, value in pairs(object) do print("pairs", key, value) end
for key, value in ipairs(object) do print("ipairs", key, value) end
print(select("#", pairs(object)), select("#", ipairs({})), pairs({}) == next)

local squares = setmetatable({}, { __index = function(_, n) if n < 4 then return n * n end end })
for key, value in ipairs(squares) do print("through __index", key, value) end
for key in ipairs("text") do print("never", key) end

local step = ipairs({})
print(step({ [math.mininteger] = "wrapped" }, math.maxinteger))
print(step({}, 0))
print(pcall(function() for _ in pairs(5) do end end))
print(pcall(function() for _ in ipairs(5) do end end))
