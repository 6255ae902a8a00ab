-- Repetition, anchors, captures, and where a search starts.
for _, case in ipairs {
  { "key = value", "(%w+)%s*=%s*(%w+)" }, { "  padded \t", "^%s*(.-)%s*$" }, { "aaab", "a-b" },
  { "aaab", "a*ab" }, { "aaab", "a+aab" }, { "aaab", "a+aaab" }, { "ab", "a?ab" }, { "b", "a?b?" },
  { "x/y/z.lua", "(.*)/(.-)%.(.*)" }, { "one\ntwo", "[^\n]*$" }, { "a$b^", "$b^" }, { "ba", "^a" },
  { "f(a(b)c)d)", "%b()" }, { "((a", "%b()" }, { "'a''b'", "%b''" }, { "THE (fox)", "%f[%l]%a+" },
  { "end", "%f[%z]" }, { "say 'it\"s' ok", "([\"'])(.-)%1" }, { "xaaba", "(a*)b%1$" },
  { "abc", "()b()" }, { "abc", "((a)(b))" }, { "aa", "()%1" }, { "a\0b", "\0(.)" }, { "", "" },
} do
  print(case[1]:find(case[2]))
  print(case[1]:match(case[2]))
end
for _, start in ipairs { -9, -2, 0, 2, 4, 5, 6 } do
  local s = "abab"
  print(start, s:find("", start), s:find("ab", start), s:find("^a", start), s:match("b.?", start))
end
print(("a.b"):find(".", 1, true))
print(("f(x)"):find("x)"))
print((("ab"):rep(500) .. "c"):find("abc", 1, true))
