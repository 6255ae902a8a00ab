local function try(name, ...) print(name, pcall(_G[name], ...)) end

for _, name in ipairs {
  "assert", "getmetatable", "ipairs", "load", "next", "pairs", "pcall", "rawequal", "rawget",
  "rawlen", "rawset", "select", "setmetatable", "tonumber", "tostring", "type", "xpcall",
} do
  try(name)
end
try("assert", false)
try("assert", nil, 42, "ignored")
try("collectgarbage", "sideways")
try("collectgarbage", "step", "much")
try("error", "message", 1.5)
try("next", {}, "absent")
try("next", { 1, 2 }, 1.0)
try("rawequal", 1)
try("rawget", {})
try("rawlen", 5)
try("rawset", {}, 1)
try("rawset", {}, nil, 1)
try("rawset", {}, 0 / 0, 1)
try("select", 0)
try("select", -2, "one")
try("select", "many")
try("setmetatable", {})
try("setmetatable", {}, 1)
try("setmetatable", setmetatable({}, { __metatable = false }), {})
try("tonumber", 10, 10)
try("tonumber", "10", 1)
try("tonumber", "10", 37)
try("tostring", setmetatable({}, { __tostring = function() return {} end }))
try("xpcall", print)
try("xpcall", print, setmetatable({}, { __call = print }))
try("load", "", {})
try("loadfile", {})
