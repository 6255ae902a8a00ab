-- A call site that knows its library function may answer without calling it. Every form of the
-- call must still give what the first, slow call does.
local function show(...)
  local parts = table.pack(...)
  for i = 1, parts.n do
    local kind = type(parts[i])
    parts[i] = (kind == "table" or kind == "function") and kind or tostring(parts[i])
  end
  return table.concat(parts, ",")
end

local environment = setmetatable({
  show = show,
  guarded = setmetatable({}, {__metatable = "guard"}),
  proxy = setmetatable({}, {__index = function(_, k) return k end, __pairs = function() return 1, 2, 3 end}),
  long = ("x"):rep(50),
}, {__index = _G})

for call in ([[
assert(1) assert(1,2,3) assert(false,"no") assert()
getmetatable("") getmetatable(guarded) getmetatable({}) getmetatable()
setmetatable({},{}) setmetatable({},nil) setmetatable(guarded,{}) setmetatable({},1)
pairs({}) pairs(proxy) pairs() ipairs({}) ipairs("") ipairs()
rawequal(1,1.0) rawequal(long,("x"):rep(50)) rawequal(proxy,proxy) rawequal(nil,false) rawequal(1)
rawget({5},1) rawget({5},1.0) rawget(proxy,1) rawget({[long]=1},long) rawget({},nil) rawget({})
select("#") select("#",nil,nil) select(1) select(1,"a","b") select(2,"a","b") select(3,"a","b")
select(-1,"a","b") select(0,"a") select("2","a","b")
type(nil) type(1,2) type()
math.abs(-1) math.abs(math.mininteger) math.abs(-0.0) math.abs("-2")
math.floor(-1.5) math.floor(3) math.floor(1e100) math.floor(-0.0)
math.max(1,2) math.max(1,1.0) math.max(0.0,-0.0) math.max(1,2,3) math.max()
math.min(1,2) math.min(1.0,1) math.min(-0.0,0.0) math.sqrt(4) math.sqrt("9")
string.byte("") string.byte("abc") string.byte("abc",0) string.byte("abc",-1) string.byte("abc",4)
string.byte("abc",2,2) string.byte("abc",1,3) string.byte("abc",2,nil) string.byte(12) string.byte()
string.char(65) string.char(256) string.char(-1) string.char() string.len("ab") string.len(123)
string.sub("abc",2,2) string.sub("abc",0,0) string.sub("abc",-1,-1) string.sub("abc",4,4)
table.insert({},1) table.insert({1},nil) table.insert({},1,2,3) table.insert(1,1)
pcall(show,1,2) pcall(error) pcall(nil) xpcall(show,print,1) xpcall(show) xpcall(show,1)
]]):gmatch("%S+") do
  local source = ("local one = %s local a, b, c = %s return show(%s), show(one, a, b, c)"):format(call, call, call)
  local run = assert(load(source, "=call", "t", environment))
  local first = show(pcall(run))
  for _ = 1, 3 do assert(show(pcall(run)) == first, call) end
  print(call, first)
end
