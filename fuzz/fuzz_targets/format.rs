//! Eight bytes of a number, then a format. What `%q` writes reads back as the same value.
#![no_main]

const SCRIPT: &str = r##"
local input = ...
if #input < 8 then return end
for _, value in ipairs { string.unpack("i8", input), (string.unpack("d", input)), input } do
  pcall(string.format, input:sub(9), value, value, value)
  if value == value and value ~= math.huge and value ~= -math.huge then
    local back = assert(load("return " .. ("%q"):format(value)))()
    assert(back == value and math.type(back) == math.type(value))
  end
end
"##;

libfuzzer_sys::fuzz_target!(|input: &[u8]| grua_fuzz::check(SCRIPT, input));
