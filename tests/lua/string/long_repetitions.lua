-- Long results of `rep` are made in place, by copies that double in size.
for _, text in ipairs { "", "a", "abc", ("xyz"):rep(7000) .. "!" } do
  for _, separator in ipairs { "", "-", ", " } do
    for _, length in ipairs { 16383, 16385, 100000, 3500000 } do
      local count, pieces = length // math.max(#text + #separator, 1) + 1, {}
      for i = 1, math.min(count, 1000) do pieces[i] = text end
      local result, start = text:rep(count, separator), table.concat(pieces, separator)
      local period = #text + #separator
      print(#result, result:sub(1, #start) == start, result:sub(period + 1) == result:sub(1, -period - 1))
    end
  end
end
