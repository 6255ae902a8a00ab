-- Past 2^18 constants, the index of one takes an instruction word of its own.
local numbers = {}
for i = 1, 262200 do numbers[i] = i end
local source = "local list = {" .. table.concat(numbers, ",") .. [[}
  local sum = 0
  for i = 1, 300 do local half = 0.5 sum = sum + half + list[-i + 262201] end
  return sum, #list]]
print(load(source)())
