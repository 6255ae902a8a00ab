-- A store that fills a hole changes the length, though the array's layout stays as it is.
local function fill(t, n)
  for i = 1, n do t[#t + 1] = i end
end

local function push_two(t, a, b)
  t[#t + 1] = a
  t[#t + 1] = b
end

local function cleared(value)
  local t = {}
  for i = 1, 40 do t[i] = value end
  for i = 2, 40 do t[i] = nil end
  return t
end

local wrong = 0
for _ = 1, 2000 do
  local numbers, words, truths = cleared(1), cleared("x"), cleared(true)
  fill(numbers, 20)
  push_two(words, "a", "b")
  push_two(truths, false, true)
  if numbers[21] ~= 20 or words[2] ~= "a" or words[3] ~= "b" or truths[2] ~= false or truths[3] ~= true then
    wrong = wrong + 1
  end
end
print(wrong)

local list, n = { 1, 2, 3, 4, 5, 6, 7, 8 }, 0
list[6], list[7], list[8] = nil, nil, nil
while rawlen(list) < 8 do
  n = n + 1
  list[1 + n // 30000 % 8] = n
end
print(#list)
