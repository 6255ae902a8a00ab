-- Where the reference takes a name, an option or a message for a C string, it ends at the first NUL.
local function show(label, ...)
  local parts = table.pack(...)
  for i = 1, parts.n do
    parts[i] = tostring(parts[i]):gsub("0x%x+", "ADDRESS"):gsub("%z", "<NUL>"):gsub("\n\t", " | ")
  end
  print(label, table.concat(parts, "\t"))
end

local function named(name) return setmetatable({}, { __name = name }) end
local a, b = named("a\0b"), named("a\0c")
show("tostring", tostring(a), ("%s"):format(a), ("%5s"):format(a))
show("arithmetic", pcall(function() return a + 1 end))
show("call", pcall(a))
show("order", pcall(function() return a < b end))
show("order", pcall(function() return a < 1 end))
show("argument", pcall(string.rep, a))
show("field", pcall(function() return a["x\0y"].z end))

local rep = string.rep
string.rep, string["re\0p"] = nil, rep
show("function", pcall(rep))
package.loaded["mod\0ule"] = { f = function() return (debug.traceback("", 1):match("in [^\n]*")) end }
show("traceback", package.loaded["mod\0ule"].f())
show("message", (debug.traceback("x\0y", 100)))

show("finalizer", pcall(function()
  setmetatable({}, { __gc = function() error("x\0y", 0) end })
  collectgarbage()
end))
show("option", pcall(collectgarbage, "isrunning\0!"))
show("option", pcall(collectgarbage, "what\0!"))
debug.sethook(function() end, "c\0l")
show("mask", (select(2, debug.gethook())))
debug.sethook()
show("getinfo", debug.getinfo(1, "l\0S").source)

show("chunk name", debug.getinfo(load("", "=x\0y")).source)
show("mode", load("", "=x", "b\0t"))
show("token", load("x = 1 'a\0b'", "=x"))
local chunk = string.dump(load("local up_val return function(lo_cal) return up_val.x + lo_cal.x end", "=so_urce"))
local f = load(chunk:gsub("(%l%l)_(%l)", "%1\0%2"), "")()
show("binary", debug.getinfo(f).source, debug.getlocal(f, 1), (debug.getupvalue(f, 1)))
show("binary", pcall(f))
debug.setupvalue(f, 1, { x = 1 })
show("binary", pcall(f))

show("pack", string.pack("b\0b", 65, 66), string.packsize("i2\0i4"), string.unpack("b\0b", "AB"))
show("format", pcall(string.format, "%\0d", 1))
show("date", os.date("!%Y\0%m", 0), type(os.date("!*t\0x", 0)), pcall(os.date, "%\0"))
show("locale", os.setlocale("C\0x", "all\0x"))
show("open", io.open("no such file\0x", "r\0x"))
show("lines", pcall(io.lines, "no such file\0x"))
show("loadfile", loadfile("no such file\0x"))
show("remove", os.remove("no such file\0x"))
show("searchpath", package.searchpath("x\0y", "?.a\0;?.b"))
package.searchers = { function(name) return " " .. name .. "!\0hidden" end }
show("require", pcall(require, "x\0y"))
