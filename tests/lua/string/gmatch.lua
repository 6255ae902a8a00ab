-- `gmatch` never gives an empty match where the last one ended, and has no anchor.
for _, case in ipairs {
  { "one two  three", "%a+" }, { "a,b,,c,", "[^,]*" }, { "abc", "" }, { "^a^a", "^a" },
  { "k=v;x=y", "(%w)=(%w)" }, { "abc", "()" }, { "a\nb\nrest", "(.-)\n" },
} do
  for first, second in case[1]:gmatch(case[2]) do
    io.write("<", first, second or "", ">")
  end
  print()
end
local words = ("a b"):gmatch("%a")
print(words(), words(), select("#", words()), select("#", words()))
