//! Scripts that check themselves, because the reference cannot run them or because they need a
//! limit on the process. They are in `tests/beyond`.
#![cfg(target_os = "linux")]

use std::os::unix::process::CommandExt;
use std::path::Path;

use crate::process::{grua, run};

enum Limit {
    AddressSpace,
    Stack,
    Descriptors,
}

/// Runs a script in each JIT mode, with so many megabytes or descriptors.
fn check(script: &str, limit: Limit, amount: u64) {
    let (resource, most) = match limit {
        Limit::AddressSpace => (libc::RLIMIT_AS, amount << 20),
        Limit::Stack => (libc::RLIMIT_STACK, amount << 20),
        Limit::Descriptors => (libc::RLIMIT_NOFILE, amount),
    };
    let limit = libc::rlimit {
        rlim_cur: most,
        rlim_max: most,
    };
    let modes = if cfg!(feature = "jit") {
        &["off", "on", "eager"][..]
    } else {
        &["off"]
    };
    let script = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("tests")
        .join(script);
    for mode in modes {
        let mut command = grua();
        command
            .current_dir(script.parent().unwrap())
            .arg(format!("--jit={mode}"))
            .arg(script.file_name().unwrap());
        // SAFETY: `setrlimit` may be called between `fork` and `exec`.
        unsafe {
            command.pre_exec(move || match libc::setrlimit(resource, &limit) {
                0 => Ok(()),
                _ => Err(std::io::Error::last_os_error()),
            });
        }
        let outcome = run(&mut command, b"");
        assert_eq!(outcome.code(), Some(0), "--jit={mode}: {}", outcome.err());
        if let Ok(expected) = std::fs::read(script.with_extension("out")) {
            assert_eq!(outcome.stdout, expected, "--jit={mode}");
        }
    }
}

#[test]
fn running_out_of_memory_is_an_error() {
    check("beyond/running_out_of_memory.lua", Limit::AddressSpace, 100);
}

#[test]
fn a_million_coroutines_fit_where_they_do_on_the_reference() {
    check("beyond/a_million_coroutines.lua", Limit::AddressSpace, 1010);
}

#[test]
fn limits_on_nesting_hold_on_a_small_stack() {
    check("lua/limits/nested_calls.lua", Limit::Stack, 2);
    check("lua/limits/long_and_deep_sources.lua", Limit::Stack, 2);
}

#[test]
fn scripts_may_be_in_utf16() {
    check("beyond/scripts_in_utf16.lua", Limit::Stack, 2);
}

#[test]
fn unreachable_files_give_up_their_descriptors() {
    check(
        "beyond/running_out_of_descriptors.lua",
        Limit::Descriptors,
        24,
    );
}

#[test]
fn unclosed_files_are_collected_in_good_time() {
    check(
        "beyond/unclosed_files_stay_few.lua",
        Limit::Descriptors,
        1024,
    );
    check("lua/io/unclosed_files.lua", Limit::Descriptors, 256);
}
