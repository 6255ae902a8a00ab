-- For rpm or pandoc to run. It calls one of the host's C functions in a loop, and says whether
-- that made machine code appear: executable memory that no file backs.
local call = rpm and rpm.b64encode or pandoc.text.upper

local function code_size()
  local file = assert(io.open("/proc/self/maps"))
  local maps, size = file:read("a"), 0
  file:close()
  maps:gsub("(%x+)-(%x+) r%-xp %x+ 00:00 0 *\n", function(first, last)
    size = size + tonumber(last, 16) - tonumber(first, 16)
  end)
  return size
end

-- The compiler has its own thread, which may take a while on a busy machine.
local before, deadline = code_size(), os.clock() + 2
repeat
  for _ = 1, 20000 do
    call("abc")
  end
until code_size() > before or os.clock() > deadline
print(code_size() > before and "compiled" or "interpreted")
