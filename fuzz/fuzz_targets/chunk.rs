//! A damaged binary chunk is refused, or runs without harm to the state.
#![no_main]

const SCRIPT: &str = r##"
local globals = { select = select, pairs = pairs, ipairs = ipairs, pcall = pcall, setmetatable = setmetatable }
local loaded, message = load(..., "=input", "b", globals)
if not loaded then return assert(type(message) == "string") end
pcall(loaded, 1, 2, 3)
"##;

libfuzzer_sys::fuzz_target!(|input: &[u8]| grua_fuzz::check_damaged(
    SCRIPT,
    include_bytes!("../../runtime/tests/damaged_chunks.lua"),
    input
));
