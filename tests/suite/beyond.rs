//! Scripts that check themselves, because the reference cannot run them or because they need a
//! limit on the process. They are in `tests/beyond`.
#![cfg(target_os = "linux")]

use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::process::CommandExt;
use std::path::Path;
use std::process::Stdio;

use crate::process::{JIT_MODES, grua, run};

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

/// Runs a script of `tests/beyond/memory` in each JIT mode, under `--max-memory`.
fn check_within(limit: &str, script_and_arguments: &[&str]) {
    for mode in JIT_MODES {
        let mut command = grua();
        command
            .current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/beyond/memory"))
            .args([mode, format!("--max-memory={limit}").as_str()])
            .args(script_and_arguments);
        let outcome = run(&mut command, b"");
        let what = format!("{mode} {script_and_arguments:?}");
        assert_eq!(outcome.code(), Some(0), "{what}: {}", outcome.err());
    }
}

#[test]
fn nothing_fails_before_a_full_collection() {
    check_within("4M", &["garbage_causes_no_failure.lua"]);
    check_within("64M", &["large_garbage_causes_no_failure.lua"]);
}

#[test]
fn stacks_give_back_what_they_do_not_use() {
    check_within("4M", &["idle_stacks_shrink.lua"]);
    check_within("4M", &["stack_shrinks_under_native_code.lua"]);
}

#[test]
fn costs_stay_in_proportion() {
    check_within("1G", &["costs_stay_in_proportion.lua"]);
}

#[test]
fn a_memory_limit_bounds_the_process() {
    for way in [
        "survivors",
        "large_survivors",
        "functions",
        "instructions",
        "constants",
        "reader",
        "buffer",
        "shapes",
        "patterns",
        "finalizers",
        "coroutines",
        "traceback",
        "bad_argument",
        "bad_type",
        "bad_token",
    ] {
        check_within("64M", &["process_stays_small.lua", way]);
    }
}

/// Calls a function of `crowding_the_sandbox.lua` from the REPL, since a sandboxed script cannot read
/// the size of its process. Gives the peak in KiB, and what was reported.
fn crowd_the_sandbox(call: &str) -> (usize, String) {
    let mut child = grua()
        .current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/beyond/memory"))
        .args(["--sandbox", "--max-memory=64M", "--timeout=600"])
        .args(["-i", "crowding_the_sandbox.lua"])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stderr = child.stderr.take().unwrap();
    let report = std::thread::spawn(move || {
        let mut start = Vec::new();
        stderr.by_ref().take(200).read_to_end(&mut start).unwrap();
        std::io::copy(&mut stderr, &mut std::io::sink()).unwrap();
        String::from_utf8_lossy(&start).into_owned()
    });
    let mut stdin = child.stdin.take().unwrap();
    writeln!(stdin, "{call}\nkept = nil collectgarbage() print(6 * 7)").unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert!(lines.any(|line| line.unwrap().ends_with("42")), "{call}");
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
    drop(stdin);
    assert!(child.wait().unwrap().success(), "{call}");
    let peak = status
        .split_once("VmHWM:")
        .unwrap()
        .1
        .split_whitespace()
        .next();
    (peak.unwrap().parse().unwrap(), report.join().unwrap())
}

#[track_caller]
fn assert_sandbox_stays_small(call: &str) {
    let (peak, report) = crowd_the_sandbox(call);
    println!("{call}: {} MiB", peak >> 10);
    let is_expected = report.is_empty()
        || report.contains("not enough memory")
        || report.contains(&"x".repeat(100));
    assert!(is_expected, "{call}: {report}");
    assert!(peak < (2 * 64 + 20) << 10, "{call}: {peak} KiB");
}

#[test]
fn freed_blocks_do_not_swell_the_sandbox() {
    for kind in [
        "large_blocks",
        "blocks_within_pages",
        "growing_blocks",
        "bytecode",
        "dense_bytecode",
    ] {
        assert_sandbox_stays_small(&format!("pages_after(holes.{kind})"));
    }
}

#[test]
fn lists_of_the_collector_do_not_swell_the_sandbox() {
    for kind in ["finalizers", "ephemerons"] {
        assert_sandbox_stays_small(&format!("list_after(60, lists.{kind})"));
    }
}

#[test]
fn copies_of_a_long_string_do_not_swell_the_sandbox() {
    for kind in [
        "caught_error",
        "failed_assertion",
        "bad_option",
        "uncaught_error",
        "described_error",
        "error_in_description",
        "chunk_name",
        "number",
        "literal",
        "escaped_literal",
        "captured_name",
        "name_in_error",
    ] {
        for pages in [0, 50] {
            assert_sandbox_stays_small(&format!("longest_after({pages}, copies.{kind})"));
        }
    }
}

#[test]
fn a_string_may_take_nearly_the_whole_limit() {
    let (_, report) = crowd_the_sandbox("for i = 1, 3 do local _ = ('x'):rep(63 << 20) end");
    assert_eq!(report, "");
}

#[test]
fn a_long_pattern_of_few_items_is_small() {
    check_within("16M", &["long_patterns_of_few_items.lua"]);
}

#[test]
fn a_huge_error_is_reported_whole_by_a_small_process() {
    for (way, length) in [
        ("bytes", 31_000_000),
        ("text", 31_000_000),
        ("described", 60_000_000),
        ("like_a_memory_error", 59_500_000),
        ("like_a_syntax_error", 60_000_000),
        ("from_a_coroutine", 60_000_000),
        ("from_a_description", 60_000_000),
        ("from_a_finalizer", 20_000_000),
        ("from_print", 60_000_000),
    ] {
        let mut command = grua();
        command
            .current_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/beyond/memory"))
            .args(["--max-memory=64M", "-i", "reporting_a_huge_error.lua", way]);
        let outcome = run(&mut command, b"1\n");
        let written = outcome.stderr.len();
        assert!(
            (length..length + 500).contains(&written),
            "{way}: {written}"
        );
        let out = outcome.out();
        let peak: u32 = out.rsplit_once("peak ").unwrap().1.parse().unwrap();
        assert!(peak < 2 * 64 + 20, "{way}: {peak} MiB");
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
