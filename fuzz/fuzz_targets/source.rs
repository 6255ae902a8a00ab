//! Source text is refused, or compiles to a chunk that the verifier accepts and that runs.
#![no_main]

const SCRIPT: &str = r##"
local compiled, message = load(..., "=input", "t", { select = select, pcall = pcall, setmetatable = setmetatable })
if not compiled then return assert(type(message) == "string") end
local chunk = string.dump(compiled)
assert(string.dump(assert(load(chunk, "=chunk", "b"))) == chunk)
pcall(compiled, 1, 2.5, "3")
"##;

libfuzzer_sys::fuzz_target!(|input: &[u8]| grua_fuzz::check(SCRIPT, input));
