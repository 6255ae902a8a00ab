for _, case in ipairs {
  { "ff", 16 }, { "  -Zz\t\n", 36 }, { "+101", 2 }, { "102", 2 }, { "", 10 }, { "-", 10 },
  { "1 2", 10 }, { "1.0", 10 }, { "0x10", 16 }, { "7\0", 8 }, { "\v7\f", 8 }, { "- 1", 10 },
  { "ffffffffffffffff", 16 }, { "10000000000000001", 16 }, { "\xe9", 36 },
} do
  print(("%q"):format(case[1]):gsub("[\128-\255]", "?"), case[2], tonumber(case[1], case[2]))
end
print(tonumber("0x10", nil), tonumber(nil), tonumber({}), tonumber(1.5), tonumber("1\0"))
