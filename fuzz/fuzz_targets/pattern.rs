//! A pattern, a subject and a replacement, on three lines: `find`, `match` and `gsub` agree.
#![no_main]

const SCRIPT: &str = r##"
local pattern, subject, replacement = string.match(..., "^([^\n]*)\n?([^\n]*)\n?(.*)")
local found = table.pack(pcall(string.find, subject, pattern))
local matched = table.pack(pcall(string.match, subject, pattern))
-- To `find`, a pattern with no special character is plain text, even if it has a `)`.
if not found[1] or not matched[1] then return end
assert((found[2] == nil) == (matched[2] == nil))
if found[2] and found.n == 3 then assert(subject:sub(found[2], found[3]) == matched[2]) end
for index = 4, found.n do assert(found[index] == matched[index - 2]) end
local ok, text, count = pcall(string.gsub, subject, pattern, "%0")
assert(not ok or text == subject and (count > 0) == (found[2] ~= nil))
pcall(string.gsub, subject, pattern, replacement)
pcall(function() for _ in subject:gmatch(pattern) do end end)
"##;

libfuzzer_sys::fuzz_target!(|input: &[u8]| grua_fuzz::check(SCRIPT, input));
