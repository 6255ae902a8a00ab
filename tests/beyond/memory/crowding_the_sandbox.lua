-- Ways to make a process larger than what its heap has in use, under a limit of 64 MiB. The test
-- calls `pages_after`, `list_after` or `longest_after`, and measures the process.
kept, holes, copies = {}, {}, {}

local function until_full(body, ...)
  local ok, message = pcall(body, ...)
  assert(ok or message:find("not enough memory$"), message)
end

-- Makes up to `count` values, and keeps one in `step`.
local function thin_out(count, step, make)
  local batch = {}
  until_full(function()
    for i = 1, count do batch[i] = make(i) end
  end)
  for i = 1, #batch do
    if i % step ~= 0 then batch[i] = false end
  end
  collectgarbage()
  local survivors = {}
  for i = step, #batch, step do survivors[#survivors + 1] = batch[i] end
  kept[#kept + 1], batch = survivors, nil
  collectgarbage()
end

-- Leaves a survivor or two on each page of so many MiB.
local function hold_pages(mebibytes)
  for _, length in ipairs { 200, 300, 420, 600, 900 } do
    local part, pad = math.min(mebibytes, 30), ("y"):rep(length)
    mebibytes = mebibytes - part
    thin_out((part << 20) // (length + 40), 8000 // length, function(i) return pad .. i end)
  end
end

local function blocks(length, step)
  thin_out(1e6, step, function() return ("x"):rep(length) end)
end

local function functions(statements, step)
  local source = "local a = 1 " .. ("a = a + 1 "):rep(statements)
  thin_out(1e6, step, function() return assert(load(source, "=")) end)
end

function holes.large_blocks() blocks(20000, 50) end
function holes.blocks_within_pages() blocks(2100, 3) end
function holes.growing_blocks() blocks(2100, 3) blocks(4400, 3) blocks(9000, 3) end
function holes.bytecode() functions(200, 200) end
function holes.dense_bytecode() functions(100, 4) end

function pages_after(leave_holes)
  until_full(leave_holes)
  until_full(hold_pages, 120)
  kept = nil -- The REPL needs room for its next line.
end

-- Ways to make the collector's own lists long.
lists = {}

function lists.finalizers()
  local metatable, groups = { __gc = function() end }, {}
  until_full(function()
    while true do
      local group = {}
      groups[#groups + 1] = group
      for i = 1, 1000 do group[i] = setmetatable({}, metatable) end
    end
  end)
end

-- Every entry waits for its key, which is reached only at the end of a chain.
function lists.ephemerons()
  local weak, keys, tables = { __mode = "k" }, {}, {}
  for i = 1, 1000 do keys[i] = { i } end
  local chain, head = setmetatable({}, weak), {}
  local link = head
  for _ = 1, 20 do
    chain[link] = {}
    link = chain[link]
  end
  chain[link], link = keys, nil
  until_full(function()
    while true do
      local entries = setmetatable({}, weak)
      tables[#tables + 1] = entries
      for i = 1, 1000 do entries[keys[i]] = keys[i] end
    end
  end)
  tables[#tables], keys = nil, nil
  collectgarbage()
  local count = 0
  for key, value in pairs(tables[#tables]) do count = count + (key == value and key[1] or 0) end
  assert(count == 500500)
end

function list_after(mebibytes, lengthen)
  hold_pages(mebibytes)
  lengthen()
  kept = nil
  collectgarbage()
end

local function described(describe)
  return setmetatable({}, { __tostring = describe })
end

local function x(length) return ("x"):rep(length) end

-- As `load`, but it raises a memory error.
local function load_or_raise(...)
  local loaded, message = load(...)
  assert(message ~= "not enough memory", message)
  return loaded
end

-- Compiles a chunk that has `length` bytes between two others, without a string of all three.
local function compile(before, length, after)
  local piece, left = x(1 << 16), length >> 16
  return load_or_raise(function()
    local first = before
    before = nil
    if first then return first end
    left = left - 1
    return left >= 0 and piece or left == -1 and after or nil
  end)
end

function copies.caught_error(length) local text = x(length) pcall(function() error(text) end) end
function copies.failed_assertion(length) local text = x(length) pcall(function() assert(false, text) end) end
function copies.bad_option(length) pcall(collectgarbage, x(length)) end
function copies.uncaught_error(length) return x(length) end
function copies.described_error(length) local text = x(length) return described(function() return text end) end
function copies.chunk_name(length) load_or_raise("x =", x(length)) end
function copies.number(length) load_or_raise(("1"):rep(length)) end
function copies.literal(length) compile("return '", length, "'") end
function copies.escaped_literal(length) compile("return '\\n", length, "'") end

function copies.error_in_description(length)
  x(length)
  return described(function() error(x(length), 0) end)
end

function copies.captured_name(length)
  local name = x(length // 8)
  load_or_raise("local " .. name .. (" return function()"):rep(40) .. " return " .. name .. (" end"):rep(40), "=")
end

function copies.name_in_error(length)
  pcall(assert(compile("return ", length // 3, ".field")))
end

-- Runs `copy` with ever shorter lengths until it has the memory, and raises what it returns.
function longest_after(mebibytes, copy)
  hold_pages(mebibytes)
  for length = 62 << 20, 1 << 20, -(2 << 20) do
    local ok, result = pcall(copy, length)
    if ok and result then error(result, 0) end
    if ok then return end
    assert(result:find("not enough memory$"), result)
  end
  error("no length fits")
end
