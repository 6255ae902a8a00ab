-- Uses each of Debian's C modules for Lua 5.3, and prints what it gives.

local function section(name, body)
  print("-- " .. name)
  body(require(name))
end

section("lpeg", function(lpeg)
  local number = lpeg.R("09") ^ 1 / tonumber
  local list = lpeg.Ct(number * ("," * number) ^ 0)
  print(table.unpack(list:match("1,22,333")))
  local balanced = lpeg.P({ "(" * (1 - lpeg.S("()") + lpeg.V(1)) ^ 0 * ")" })
  print(balanced:match("(a(b)c)"), balanced:match("(a"))
  print(#lpeg.Cs((lpeg.P("a") / "bb" + 1) ^ 0):match(("ax"):rep(20000)))
  print(pcall(lpeg.match, lpeg.Cmt(1, function() error("at match time", 0) end), "x"))
  print(pcall(lpeg.P, { lpeg.V(1) }))
  print(require("re").gsub("hello world", "[aeiou]", "."))
end)

section("cjson", function(cjson)
  local value = cjson.decode('{"list": [1, 2.5, null, "\\u20ac"], "nested": {"yes": true}}')
  print(value.list[1], value.list[2], value.list[3] == cjson.null, value.list[4], value.nested.yes)
  print(cjson.encode(value.list), cjson.encode(value.nested))
  print(pcall(cjson.decode, "[1, }"))
  print(pcall(cjson.encode, { print }))
  print(require("cjson.safe").decode("{"))
end)

section("lfs", function(lfs)
  print(lfs.mkdir("folder"))
  local file = assert(io.open("folder/file", "w"))
  print(lfs.lock(file, "w"), lfs.unlock(file))
  file:write("12345"):close()
  print(pcall(lfs.lock, file, "w"))
  print(lfs.attributes("folder/file", "size"), lfs.attributes("folder").mode)
  local names = {}
  for name in lfs.dir("folder") do
    names[#names + 1] = name
  end
  table.sort(names)
  print(table.concat(names, " "))
  print(lfs.rmdir("folder"))
  print(os.remove("folder/file"), lfs.rmdir("folder"))
end)

section("lxp", function(lxp)
  local parser = lxp.new({
    StartElement = function(_, name, attributes) print("start", name, attributes.id) end,
    CharacterData = function(_, text) print("text", text) end,
  })
  assert(parser:parse('<a id="1"><b>x'))
  assert(parser:parse("</b></a>"))
  parser:close()
  print(lxp.new({}):parse("<a></b>"))
  parser = lxp.new({ StartElement = function() error("in a callback", 0) end })
  print(pcall(parser.parse, parser, "<a/>"))
end)

section("zlib", function(zlib)
  local text = ("compress me "):rep(100000)
  local packed = zlib.deflate()(text, "finish")
  print(#packed < #text // 100, zlib.inflate()(packed) == text, zlib.crc32()("abc"))
end)

section("socket", function(socket)
  local server = assert(socket.bind("127.0.0.1", 0))
  local client = assert(socket.connect("127.0.0.1", (select(2, server:getsockname()))))
  local peer = assert(server:accept())
  client:send("a line\n" .. ("x"):rep(20000))
  print(#socket.select({ peer }, nil, 30), peer:receive("*l"), #peer:receive(20000))
  client:close()
  print(peer:receive())
  -- This yields across the module's lua_pcallk.
  local protected = coroutine.wrap(socket.protect(function()
    socket.try(nil, "failed after " .. coroutine.yield("yielded"))
  end))
  print(protected(), protected("a resume"))
  print(require("mime").b64("grua"))
end)

section("posix", function(posix)
  local reading, writing = posix.pipe()
  io.stdout:flush()
  local child = posix.fork()
  if child == 0 then
    local sum = 0
    for i = 1, 1000000 do
      sum = sum + i % 3
    end
    posix.write(writing, tostring(sum))
    posix._exit(7)
  end
  posix.close(writing)
  print(posix.read(reading, 100), select(2, posix.wait(child)))
  print(posix.fileno(io.stderr), posix.basename("/a/b"), posix.stat(".").type)
  -- The module's handler sets a hook, which then calls the Lua function.
  local received
  posix.signal(posix.SIGUSR1, function(number) received = number end)
  posix.kill(posix.getpid().pid, posix.SIGUSR1)
  repeat until received
  print(received == posix.SIGUSR1)
end)

section("luv", function(uv)
  local server, client = uv.new_tcp(), uv.new_tcp()
  server:bind("127.0.0.1", 0)
  server:listen(1, function()
    local peer = uv.new_tcp()
    server:accept(peer)
    peer:write("hello", function()
      peer:close()
      server:close()
    end)
  end)
  local reader = coroutine.wrap(function()
    print("received", select(2, coroutine.yield()))
    client:close()
  end)
  reader()
  client:connect("127.0.0.1", server:getsockname().port, function() client:read_start(reader) end)
  uv.run()

  -- A worker has a state of its own, on another thread.
  uv.new_work(function(count)
    local sum = 0
    for i = 1, count do
      sum = sum + i
    end
    return tostring(sum)
  end, function(sum) print("worked", sum) end):queue(100000)
  uv.run()
end)
