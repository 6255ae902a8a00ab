-- A long constructor goes on after an integer key has shrunk its array between two batches of items.
local function build(items, tail)
  local list = ("nil, "):rep(items - 3)
  return assert(load("return { 1, nil, 3, " .. list .. "[1000] = 'far', " .. tail .. " }"))
end
for _, items in ipairs { 49, 50, 51, 100, 150, 600 } do
  for _, tail in ipairs { "'a', 'b'", "...", "'a', [2000] = 0, ..." } do
    for _, make in ipairs { build(items, tail), assert(load(string.dump(build(items, tail)))) } do
      local t
      for _ = 1, 100 do t = make("x", "y") end
      print(items, t[1], t[3], t[items], t[items + 1], t[items + 2], t[1000])
    end
  end
end
