-- Functions that reach the compiler's limits on slots, nodes and snapshots, or have odd control flow.

local function run(name, src, ...) print(name, pcall(assert(load(src, "=" .. name)), ...)) end
local function rep(n, f, sep) local t = {} for i = 1, n do t[i] = (f:gsub("@", i)) end return table.concat(t, sep or " ") end
run("locals", rep(190, "local v@ = @") .. " for i=1,400 do "
  .. rep(190, "v@ = v@ + (i == 300+@%7 and 0.5 or i)") .. " end return " .. rep(190, "v@", "+"))
run("args", "local function f(...) return select('#',...), ... end local n=0 for i=1,400 do n=n+select('#', f("
  .. rep(200,"i+@",",") .. ")) end return n")
run("upvalues", rep(120,"local u@=@") .. " local n=0 for i=1,400 do local function f() "
  .. rep(120,"u@=u@+1") .. " end f() end return u1+u120")
run("fresh upvalues", "local n=0 for i=1,400 do " .. rep(150,"local u@=i+@")
  .. " local function f() return " .. rep(150,"u@","+")
  .. " end if i==350 then G=f end n=n+f() end return n+G()")
run("sunk", "local n=0 for i=1,400 do "
  .. rep(150,"local t@={a=i+@,b=i*@,c=i-@,d=i~@,e=i|@,f=i&@,i,i+1.5}") .. " if i==350 then G={"
  .. rep(40,"t@",",") .. "} end n=n+t150.a+t1.b end return n+G[40].f")
run("ctor", "local n=0 for i=1,400 do local t={" .. rep(300,"i+@",",") .. "} local u={"
  .. rep(150,"k@=i",",") .. "} n=n+#t+t[300]+u.k150 end return n")
run("concat", "local n=0 for i=1,400 do n=n+#(" .. rep(100,"i","..") .. ") end return n")
run("branches", "local n=0 for i=1,2000 do local k=i%400 if k==0 then n=n+1 "
  .. rep(399,"elseif k==@ then n=n*3+@") .. " end end return n")
run("nest", "local n=0 " .. rep(14,"for i@=1,2 do") .. " n=n+i1*i14+0.5 " .. rep(14,"end")
  .. " return n")
run("inline", "local function f0(a) return a+1 end "
  .. (function() local t={} for i=1,12 do t[i]=("local function f%d(a,...) local %s return f%d(a,1)+f%d(a) end"):format(i,rep(60,"x@",","),i-1,math.max(i-4,0)) end return table.concat(t," ") end)()
  .. " local n=0 for i=1,400 do n=n+f12(i==380 and 0.5 or i) end return n")
run("constants", "local n=0 for i=1,400 do " .. rep(600,"n=n+@.5")
  .. " n=n+math.abs(-i) local t={zz=1} n=n+t.zz+('a'):len() end return n")
run("irreducible", [[
  local n,i=0,0 for r=1,400 do i=0 if r%2==0 then goto b end ::a:: n=n+1 i=i+1 ::b:: n=n+2 if i<3
  then goto a end ::c:: i=i+1 if i<5 then goto b end if i<7 then goto c end end return n
]])
run("goto closures", [[
  local fs,n={},0 local i=0 ::top:: do local v=i fs[i%3+1]=function() v=v+1 return v end i=i+1 if
  i%2==0 then goto top end n=n+fs[1]() if i<600 then goto top end end return n
]])
run("empty", [[
  for i=1,1000 do end local i=0 repeat i=i+1 until i>500 for _ in pairs{1,2} do end while true do
  i=i+1 if i>1000 then break end end return i
]])
run("returns", "local function f(i) if i%3==0 then return end if i%3==1 then return "
  .. rep(100,"i",",") .. " end return 1 end local n=0 for i=1,600 do local " .. rep(110,"a@",",")
  .. "=f(i) n=n+(a100 or 1)+(a110 or 2)+#{f(i)} end return n")
run("huge varargs", [[
  local t={} for i=1,5000 do t[i]=i end local function f(...) return ... end local function g(...)
  return select('#',f(...)) end local n=0 for i=1,500 do n=n+g(table.unpack(t,1,i*10)) end return
  n
]])
run("tail", [[
  local a,b function a(n,...) if n==0 then return select('#',...) end return b(n-1,n) end function
  b(n) return a(n,1,2) end return a(1000000)
]])
run("call chain", [[
  local o=setmetatable({},{__call=function(s,n) if n==0 then return 0 end return s(n-1) end})
  return o(300000)
]])
run("co deep", [[
  local function r(n) if n==0 then return coroutine.yield(1) end return r(n-1)+1 end local
  w=coroutine.wrap(function() while true do coroutine.yield(r(3000)) end end) local n=0 for
  i=1,100 do n=n+w(1) end return n
]])
run("gen closure", [[
  local n=0 for r=1,300 do local fs={} for k,v in ipairs{1,2,3} do fs[k]=function() v=v+k return v
  end end for i=1,3 do fs[i+3]=function() i=i+1 return i end end for _,f in ipairs(fs) do
  n=n+f()+f() end end return n
]])
run("loop var", "local n=0 for i=1,600 do i=i*1.5 n=n+i for j=1,2 do j='x' n=n+#j end end return n")
run("stripped", [[
  local f=load(string.dump(function() local n=0 for i=1,600 do local t={i} local u=n local
  g=function() return u+t[1] end n=g()%1000 end return n end,true)) return f()
]])
