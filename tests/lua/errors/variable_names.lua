for line in ([[
local a; return a.b
local a = {}; return a.b.c
return missing.field
missing.field = 1
missing()
local a = {}; a:method()
local a = {}; a.b()
local a; (function() a() end)()
local a; (function() return a.x end)()
local a = {}; return a + 1
local a = {}; return 1 - a.b
return "ten" * 2
return -{}
local a = 1.5; return a | 1
local a = "1.5"; return 1 & a
return {} ~ 1
local a; return "x" .. a .. "y"
local a; return #a
return 1 < "2"
return {} <= {}
return nil > 1
return 1 // 0
return 1 % 0
local a = {}; a[nil] = 1
local a = {}; a[0/0] = 1
for i = "a", 2 do end
for i = 1, {} do end
for i = 1, 2, nil do end
for k in 5 do end
return io.stdout + 1
return setmetatable({}, { __name = "Point" }) < 1
return setmetatable({}, { __add = 5 }) + 1
return setmetatable({}, { __index = 5 }).x
local t = {}; setmetatable(t, { __index = t }); return t.x
local t = {}; setmetatable(t, { __newindex = t }); t.x = 1
return setmetatable({}, { __call = {} })()
return ("x"):rep({})
return setmetatable({}, { __index = string }):rep(2)
local _ENV = {}; return x.y
return (missing or other).x
]]):gmatch("[^\n]+") do
  print(select(2, pcall(assert(load(line, "=line")))))
end
