//! Tells the interpreter whether this build turns a call in tail position into a jump.

use std::env::var;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(tail_calls)");
    let is_one_of = |name, values: &[&str]| var(name).is_ok_and(|value| values.contains(&&*value));
    let flags = var("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default();
    // Flags can override the profile, or add code after every call.
    let may_differ = ["opt-level", "instrument", "sanitizer", "debug-assertions"]
        .iter()
        .any(|flag| flags.contains(flag));
    if is_one_of("OPT_LEVEL", &["2", "3"])
        && is_one_of("CARGO_CFG_TARGET_ARCH", &["x86_64", "aarch64"])
        && !may_differ
    {
        println!("cargo::rustc-cfg=tail_calls");
    }
}
