local name = os.tmpname()
local function show(...)
  local shown = table.pack(...)
  for i = 1, shown.n do shown[i] = tostring(shown[i]):gsub(name:gsub("%p", "%%%0"), "FILE") end
  print(table.concat(shown, "\t"))
end
local function save(text) assert(assert(io.open(name, "wb")):write(text)):close() end
local function run(text) save(text) show(pcall(dofile, name)) end

run "return 1, 2, nil"
run ""
run "\xEF\xBB\xBFreturn 'after a mark'"
run "#!/usr/bin/env lua\nerror('on the second line')"
run "\xEF\xBB\xBF# comment\r\n\r\nerror('on the third line')"
run "# only a comment"
run "local a\rlocal b\rerror('on the third line')"
run "return #'caf\xE9' -- na\xEFve"
run "return [[a\r\nb\rc]] == 'a\\nb\\nc'"
run("#!shebang\n" .. string.dump(function() return "binary" end))
run "x = = 1"

save "return x, ..."
show(loadfile(name, "t", { x = "own environment" })("argument"))
show(loadfile(name, "b"))

save "return coroutine.yield('inside') .. ' and back'"
local resume = coroutine.wrap(dofile)
show(resume(name))
show(resume("out"))

os.remove(name)
show(loadfile(name))
show(pcall(dofile, name))
show(loadfile("."))
