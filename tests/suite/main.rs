//! The integration tests. They share one binary, because each binary links the whole compiler.

mod api;
mod bench;
mod beyond;
#[cfg(unix)]
mod c_api;
#[cfg(target_os = "linux")]
mod c_debian;
mod command;
mod compile;
mod folder;
#[cfg(all(
    feature = "jit",
    unix,
    any(target_arch = "x86_64", target_arch = "aarch64")
))]
mod jit;
mod options;
mod process;
#[cfg(all(target_os = "linux", feature = "jit"))]
mod programs;
mod repl;
mod reports;
mod scripts;
mod terminal;
mod threads;
