//! A format, then data on the next line. What was unpacked packs again, to the same values.
#![no_main]

const SCRIPT: &str = r##"
local format, data = string.match(..., "^([^\n]*)\n?(.*)")
local has_size, size = pcall(string.packsize, format)
pcall(string.pack, format, #data, data, 0.5, -1, data)
local values = table.pack(pcall(string.unpack, format, data))
if not values[1] then return end
assert(not has_size or values[values.n] == size + 1)
local again = table.pack(true, string.unpack(format, string.pack(format, table.unpack(values, 2, values.n - 1))))
for index = 2, values.n do assert(again[index] == values[index] or values[index] ~= values[index]) end
"##;

libfuzzer_sys::fuzz_target!(|input: &[u8]| grua_fuzz::check(SCRIPT, input));
