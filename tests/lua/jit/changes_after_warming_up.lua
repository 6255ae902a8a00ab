-- Each case changes, once its loop is hot, something that native code may have taken for granted.

local function case(name, f, ...) print(name, pcall(f, ...)) end

case("late mode", function()
  local mt = {}
  local w = setmetatable({ f = print, t = {} }, mt)
  local n = 0
  for i = 1, 1000 do
    if w.t then n = n + 1 end
    if i == 500 then
      mt.__mode = "v"
      collectgarbage()
    end
  end
  return n
end)

case("late mode2", function()
  W = setmetatable({ t = {} }, {})
  local function g() return W.t and 1 or 0 end
  local n = 0
  for i = 1, 1000 do
    n = n + g()
    if i == 500 then
      getmetatable(W).__mode = "v"
      collectgarbage()
    end
  end
  return n
end)

case("strmeta", function()
  local n = 0
  local mt = getmetatable("")
  for i = 1, 600 do
    n = n + ("abc"):len()
    if i == 400 then
      debug.setmetatable("", { __index = { len = function() return 100 end } })
    end
  end
  debug.setmetatable("", mt)
  return n
end)

case("stridx", function()
  local n = 0
  local mt = getmetatable("")
  for i = 1, 600 do
    n = n + ("abc"):len()
    if i == 400 then mt.__index = { len = function() return 100 end } end
  end
  mt.__index = string
  return n
end)

case("nummeta", function()
  local o = setmetatable({}, { __add = function() return 1 end })
  local n = 0
  for i = 1, 600 do
    n = n + (i + o)
    if i == 400 then debug.setmetatable(0, { __add = function() return 1000 end }) end
  end
  debug.setmetatable(0, nil)
  return n
end)

case("setlocal for", function()
  local n = 0
  local function poke(i) if i == 300 then debug.setlocal(2, 4, 310) end end
  for i = 1, 600 do
    n = n + 1
    poke(i)
  end
  return n
end)

case("setlocal const up", function()
  local k = 1
  local function g() return k end
  local n = 0
  for i = 1, 600 do
    n = n + g()
    if i == 400 then debug.setlocal(1, 1, 50) end
  end
  return n
end)

case("setlocal co", function()
  local co = coroutine.create(function()
    local k = 1
    local function g() return k end
    local n = 0
    for i = 1, 600 do
      n = n + g() + k
      coroutine.yield()
    end
    return n
  end)
  local _, r
  for i = 1, 601 do
    _, r = coroutine.resume(co)
    if i == 400 then debug.setlocal(co, 1, 1, 7) end
  end
  return r
end)

case("setupvalue open", function()
  local k = 1
  local function g() return k end
  local n = 0
  for i = 1, 600 do
    n = n + g() + k
    if i == 400 then debug.setupvalue(g, 1, 50) end
  end
  return n
end)

case("upvalueid", function()
  local n = 0
  local last
  for i = 1, 600 do
    local v = i
    local f = function() return v end
    local g = function() return v end
    if debug.upvalueid(f, 1) == debug.upvalueid(g, 1) then n = n + 1 end
  end
  return n
end)

case("join", function()
  local a, b = 1, 2
  local function f() return a end
  local function g() return b end
  local n = 0
  for i = 1, 600 do
    n = n + f()
    if i == 400 then debug.upvaluejoin(f, 1, g, 1) end
  end
  return n
end)

case("vararg set", function()
  local function v(...)
    if ... == 400 then debug.setlocal(1, -1, 9) end
    return (...)
  end
  local n = 0
  for i = 1, 600 do n = n + v(i) end
  return n
end)

case("vararg root", function(...)
  local n = 0
  for i = 1, 600 do
    n = n + (...)
    if i == 400 then debug.setlocal(1, -1, 9) end
  end
  return n
end, 1)

case("count hook", function()
  local c = 0
  debug.sethook(function()
    c = c + 1
    if c == 50 then error("stop", 0) end
  end, "", 100)
  local ok, e = pcall(function() while true do end end)
  debug.sethook()
  return ok, e
end)

case("next clear", function()
  local n = 0
  for r = 1, 200 do
    local t = { 1, 2, 3, 4, a = 1, b = 2 }
    for k in pairs(t) do
      t[k] = nil
      n = n + 1
    end
  end
  return n
end)

case("next pop", function()
  local n = 0
  for r = 1, 200 do
    local t = { 1, 2, 3, 4 }
    for k, v in pairs(t) do
      if k == 3 then
        t[4] = nil
        t[3] = nil
      end
      n = n + v
    end
  end
  return n
end)

case("pop kind", function()
  local t, n = {}, 0
  for i = 1, 600 do
    t[#t + 1] = i
    n = n + table.remove(t)
    t[#t + 1] = 0.5
    n = n + t[1]
    t[1] = nil
  end
  return n
end)

case("pop next", function()
  local n = 0
  for r = 1, 300 do
    local t = { 1, 2, 3 }
    for k, v in next, t do
      if k == 3 then table.remove(t) end
      n = n + v
    end
  end
  return n
end)

case("select", function()
  local function s(...) return select(-1, ...), select(3, ...) end
  local n = 0
  for i = 1, 600 do n = n + select("#", s(1, 2)) end
  return n, pcall(function() for i = 1, 600 do local _ = select(500 - i, 1) end end)
end)

case("ipairs meta", function()
  local n = 0
  local mts = { {}, { __index = function(_, k) if k < 5 then return k end end } }
  for i = 1, 600 do
    for _, v in ipairs(setmetatable({ 1, 2 }, mts[i // 400 + 1])) do n = n + v end
  end
  return n
end)

case("getmt", function()
  local n = 0
  local ts = { setmetatable({}, { x = 1 }), {} }
  for r = 1, 600 do
    local t = ts[r // 400 + 1]
    for i = 1, 3 do
      local m = getmetatable(t)
      if m then n = n + m.x end
    end
  end
  return n
end)

case("typed", function()
  local n = 0
  local vs = { { x = 1 }, 5, "s", false }
  for r = 1, 900 do
    local v = vs[r // 250 + 1]
    for i = 1, 3 do if type(v) == "table" then n = n + v.x end end
  end
  return n
end)

case("store then use", function()
  local n = 0
  local vs = { { x = 1 }, 5 }
  local box = { { x = 1 } }
  for r = 1, 900 do
    local v = vs[r // 500 + 1]
    for i = 1, 3 do if r < 500 then box[1] = v n = n + box[1].x end end
  end
  return n
end)

case("lt le", function()
  local mt = { __lt = function(a, b) return a.v < b.v end }
  local a, b = setmetatable({ v = 1 }, mt), setmetatable({ v = 2 }, mt)
  local n = 0
  for i = 1, 600 do
    if a <= b then n = n + 1 end
    if b <= a then n = n + 100 end
  end
  return n
end)

case("yield meta", function()
  local mt = { __add = function(a, b) return coroutine.yield(b) end, __lt = function()
    return coroutine.yield(1)
  end, __le = nil, __concat = function() return coroutine.yield(2) end, __eq = function()
    return coroutine.yield(3)
  end }
  local o, p = setmetatable({}, mt), setmetatable({}, mt)
  local w = coroutine.wrap(function()
    local n = 0
    for i = 1, 400 do
      n = n + (o + i) + #("a" .. o .. "b" .. "c")
      if o <= p then n = n + 1 end
      if o ~= p then n = n + 2 end
    end
    return nil, n
  end)
  local v, r = w()
  while v do v, r = w(v) end
  return r
end)

case("err names", function()
  local ts = { { a = { b = 1 } }, {} }
  local function f(t) return t.a.b end
  for i = 1, 600 do f(ts[i // 500 + 1]) end
end)

case("call nil", function()
  local fs = { function() end }
  local t = {}
  for i = 1, 600 do
    t.f = fs[i // 500 + 1]
    t.f()
  end
end)

case("bad arg", function()
  local vs = { 1, {} }
  local function f(v) return math.floor(v) end
  for i = 1, 600 do f(vs[i // 500 + 1]) end
end)

case("for err", function()
  local vs = { 1, "x" }
  for i = 1, 600 do for j = 1, vs[i // 500 + 1] do end end
end)

case("for str", function()
  local n = 0
  local vs = { 2, "3" }
  for i = 1, 600 do for j = 1, vs[i // 500 + 1] do n = n + j end end
  return n
end)

case("for zero", function()
  local n = 0
  local vs = { 1, 0 }
  for i = 1, 600 do
    for j = 1, 2, vs[i // 500 + 1] do
      n = n + 1
      if n > 5000 then return "far" end
    end
  end
  return n
end)

case("for nan", function()
  local n = 0
  local vs = { 2.5, 0 / 0 }
  for i = 1, 600 do
    for j = 1, vs[i // 300 % 2 + 1] do n = n + 1 end
    for j = 3, vs[i // 300 % 2 + 1], -1 do
      n = n + 1
      if n > 9000 then return "far" end
    end
  end
  return n
end)

case("gc later", function()
  local n = 0
  local mt = {}
  local function fin() n = n + 1 end
  for i = 1, 600 do
    setmetatable({}, mt)
    if i == 400 then mt.__gc = fin end
  end
  collectgarbage()
  collectgarbage()
  return n
end)

case("env", function()
  local n = 0
  local function f(_ENV) return x end
  local es = { { x = 1 }, _G, setmetatable({}, { __index = { x = 3 } }) }
  x = 2
  for i = 1, 900 do n = n + f(es[i // 350 + 1]) end
  return n
end)

case("rawset global", function()
  local n = 0
  gv = print
  for i = 1, 600 do
    if gv == print then n = n + 1 end
    if i == 400 then rawset(_G, "gv", 1) end
  end
  return n
end)

case("dyn global", function()
  local n = 0
  gw = print
  local ks = { "other", "gw" }
  for i = 1, 600 do
    if gw == print then n = n + 1 end
    _G[ks[i // 400 + 1]] = 1
  end
  return n
end)

case("dyn class", function()
  local C = { m = function() return 1 end }
  C.__index = C
  local o = setmetatable({}, C)
  local ks = { "other", "m" }
  local two = function() return 2 end
  local n = 0
  for i = 1, 600 do
    C[ks[i // 400 + 1]] = two
    n = n + o:m()
  end
  return n
end)

case("alias class", function()
  local C = { m = function() return 1 end }
  C.__index = C
  local o = setmetatable({}, C)
  local ts = { { m = 1, __index = 1 }, C }
  local two = function() return 2 end
  local n = 0
  for i = 1, 600 do
    ts[i // 400 + 1].m = two
    n = n + o:m()
  end
  return n
end)

case("sort watched", function()
  local n = 0
  for i = 1, 300 do
    local t = { 3, 1, 2 }
    table.sort(t, function(a, b) return a > b end)
    n = n + t[1]
  end
  return n
end)

case("long key", function()
  local k = ("x"):rep(50)
  local t = { [k] = 1 }
  local n = 0
  for i = 1, 600 do if k == ("x"):rep(50) then n = n + t[("x"):rep(50)] end end
  return n
end)

case("xpcall", function()
  local n = 0
  for i = 1, 600 do
    local ok, e = xpcall(function(a)
      if a % 100 == 0 then error({ a }) end
      return a
    end, function(e) return e[1] + debug.getinfo(2, "l").currentline end, i)
    n = n + e
  end
  return n
end)

case("pcall pcall", function()
  local n = 0
  for i = 1, 600 do
    n = n + select("#", pcall(pcall, pcall, error, i)) + select("#", pcall(pcall))
  end
  return n
end)

case("tail pcall", function()
  local function f(...) return pcall(...) end
  local function g(a) return a, a end
  local n = 0
  for i = 1, 600 do n = n + select("#", f(g, i)) end
  return n
end)

case("unpack", function()
  local ts = { { 1, 2, 3 }, setmetatable({ 1 }, { __index = function(_, k) return k end }) }
  local n = 0
  for i = 1, 600 do
    local a, b = table.unpack(ts[i // 400 + 1])
    n = n + a + (b or 0)
  end
  return n
end)

case("insert zero", function()
  local n = 0
  for i = 1, 600 do
    local t = {}
    t[0] = 1
    n = n + (table.remove(t) or 0) + #t
    table.insert(t, 5)
    n = n + t[1] + (t[0] or 0)
  end
  return n
end)
