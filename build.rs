//! Makes the `grua` command export the C API, which the C modules that it loads call back into.
//! The flags apply to this package's binaries only, never to a program that depends on it.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if env::var("CARGO_CFG_TARGET_VENDOR").is_ok_and(|vendor| vendor == "apple") {
        println!("cargo::rustc-link-arg-bins=-Wl,-export_dynamic");
    } else if env::var_os("CARGO_CFG_UNIX").is_some() {
        for pattern in ["lua_*", "luaL_*", "luaopen_*"] {
            println!("cargo::rustc-link-arg-bins=-Wl,--export-dynamic-symbol={pattern}");
        }
    }
}
