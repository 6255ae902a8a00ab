-- A function that calls only itself leaves its frames unwritten until something needs them. Each case
-- runs until it is compiled, and then needs them from deep down.
local function warm(f, ...)
  for _ = 1, 150 do f(...) end
end

print("a value changes its type at the bottom")
do
  local function fib(n, leaf)
    if n < 2 then return leaf end
    local half, name = n / 2, "n" .. n % 2
    return fib(n - 1, leaf) + fib(n - 2, leaf) + half + #name
  end
  warm(fib, 9, 1)
  print(fib(12, 1), fib(12, 0.25), fib(12, "3"), pcall(fib, 12, {}))
end

print("the callee writes what the caller has read")
do
  local state, total = { count = 0, items = { 1, 2, 3 } }, 0
  local function walk(n, change)
    local items = state.items
    local before = state.count + items[1] + #items + total
    if n == 0 then
      state.count, items[1], total = state.count + 1, items[1] + 1, total + 2
      if change == 1 then
        items[#items + 1] = 4
      elseif change == 2 then
        state.items = { 0.5, 1.5 }
      elseif change == 3 then
        state.count = state.count + 0.5
      end
      return 0
    end
    local sum = walk(n - 1, change)
    for i = 1, 2 do sum = sum + state.items[i] + walk(n // 3, 0) end
    return sum + state.count + state.items[1] + #state.items + total - before
  end
  for change = 0, 3 do
    print(walk(9, change))
    warm(walk, 6, change)
    print(walk(9, change), state.count, total)
  end
end

print("only the callers hold the objects")
do
  local function build(depth)
    if depth == 0 then return { 1 } end
    local own, label = { depth }, "d" .. depth
    local left, right = build(depth - 1), build(depth - 1)
    return { left[1] + right[1] + own[1] + #label }
  end
  warm(build, 5)
  print(build(14)[1])
end

print("a closure shares a caller's variable")
do
  local function nest(n, outer)
    local own = n
    local function add(by) own = own + by end
    if n == 0 then return outer(n), 0 end
    local _, inner = nest(n - 1, n % 2 == 0 and add or outer)
    outer(1)
    return nil, own + inner
  end
  local function ignore() end
  warm(nest, 9, ignore)
  print(nest(20, ignore))
  print(nest(21, function(by) io.write(by, " ") end))
end

print("arguments and results are adjusted")
do
  local function count(n, a, b)
    if n == 0 then return end
    if n % 3 == 0 then return a, b, n end
    local x, y, z = count(n - 1, n)
    local w = count(n - 1, x, y, z, n)
    return w or x, b, count(n // 2)
  end
  warm(count, 8, 1, 2)
  for n = 1, 8 do print(count(n, "a", "b")) end
end

print("errors, yields and the debug library find every frame")
do
  local function descend(n, action)
    local square = n * n
    if n == 0 then return action and action() or 0 end
    return descend(n - 1, action) + square
  end
  local function look()
    for level = 2, 12 do io.write(select(2, debug.getlocal(level, 3)), " ") end
    debug.setlocal(7, 3, 1000)
    return 0
  end
  warm(descend, 40)
  print(descend(10, look))
  warm(descend, 40)
  print(pcall(descend, 10, function() error("from the caller's caller", 4) end))
  local thread = coroutine.wrap(descend)
  print(thread(30, coroutine.yield), thread(5))
  print(descend(20000))
end

print("tail calls are marked, and take no room")
do
  local function ackermann(m, n)
    if m == 0 then return n + 1 end
    if n == 0 then return ackermann(m - 1, 1) end
    return ackermann(m - 1, (ackermann(m, n - 1)))
  end
  print(ackermann(2, 300), ackermann(3, 5))
  local function spin(n, last)
    if n > 0 then return spin(n - 1, last) end
    return last and debug.getinfo(1, "t").istailcall
  end
  warm(spin, 30)
  print(spin(1200000, true), spin(0, true))
end

print("closures of one function call each other")
do
  local function make(weight)
    local other
    local function step(n)
      if n == 0 then return weight end
      return other(n - 1) * 2 + weight
    end
    return step, function(f) other = f end
  end
  local first, link_first = make(1)
  link_first(first)
  warm(first, 30)
  local second, link_second = make(0.5)
  link_first(second)
  link_second(first)
  print(first(11), second(11))
  warm(first, 30)
  print(first(11), second(11))
end
