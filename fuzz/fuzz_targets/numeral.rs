//! The lexer, `tonumber` and arithmetic read a numeral alike, and a number reads back from its text.
#![no_main]

const SCRIPT: &str = r##"
local text = ...
pcall(tonumber, text, #text % 35 + 2)
local number = tonumber(text)
local is_operand, sum = pcall(function() return text + 0.0 end)
assert(is_operand == (number ~= nil))
if not number then return end
assert(sum == number + 0.0)
if text:find("^[%d.]") then
  local literal = assert(load("return " .. text))()
  assert(literal == number and math.type(literal) == math.type(number))
end
if math.abs(number) < math.huge then
  for _, format in ipairs(math.type(number) == "float" and { "%.17g", "%a" } or { "%d", "0x%x" }) do
    assert(tonumber(format:format(number)) + 0.0 == number + 0.0)
  end
end
"##;

libfuzzer_sys::fuzz_target!(|input: &[u8]| grua_fuzz::check(SCRIPT, input));
