-- Functions too large for one trace, or for an instruction's operands, give the same results.
local function lines(count, pattern)
  local list = {}
  for i = 1, count do list[i] = pattern:gsub("#", i) end
  return table.concat(list, "\n")
end
local function total(source, calls)
  local f, sum = assert(load(source)), 0
  for i = 1, calls do sum = sum + f(i) end
  return sum
end

-- More IR than a trace may have.
print(total("local n, t = ..., {1.5, 2} " .. lines(900, "t[n % 2 + 1] = (t[# % 2 + 1] + n) % 97") .. " return t[1]", 12))

-- A constructor whose last batches are numbered in a word of their own.
print(total("local n = ... local t = {" .. ("n, "):rep(25700) .. "} return #t + t[25700]", 6))
