//! The seeded, quick run of the differential fuzzer. It compares the JIT with the interpreter, and so
//! needs no other Lua.
#![cfg(all(unix, any(target_arch = "x86_64", target_arch = "aarch64")))]

use std::process::Command;

/// Compares `count` programs, and gives the percentage of them that ran native code.
fn compare(count: usize, options: &str) -> usize {
    let report = report(&format!("--count {count} {options}"), "");
    let rest = report
        .strip_prefix(&format!("{count} programs agreed, and "))
        .unwrap();
    rest.split(' ').next().unwrap().parse::<usize>().unwrap() * 100 / count
}

/// What a comparison that succeeds prints. `sweep` is the value of `GRUA_SWEEP`.
fn report(options: &str, sweep: &str) -> String {
    let arguments = ["compare"].into_iter().chain(options.split(' '));
    printed(&Vec::from_iter(arguments), sweep)
}

fn printed(arguments: &[&str], sweep: &str) -> String {
    let runner = std::env::var("GRUA_RUNNER").unwrap_or_default();
    let mut words = runner
        .split_whitespace()
        .chain([env!("CARGO_BIN_EXE_grua-differential")]);
    let output = Command::new(words.next().unwrap())
        .args(words)
        .env("GRUA_SWEEP", sweep)
        .args(arguments)
        .output()
        .unwrap();
    let (report, errors) = (
        String::from_utf8_lossy(&output.stdout),
        String::from_utf8_lossy(&output.stderr),
    );
    assert!(output.status.success(), "{report}{errors}");
    report.into_owned()
}

#[test]
fn compiled_when_hot() {
    assert!(compare(200, "--engines steady") >= 85);
}

#[test]
fn short_programs() {
    assert!(compare(100, "--size short --engines steady,eager") >= 90);
}

#[test]
fn compiled_eagerly_and_in_the_background() {
    assert!(compare(20, "--first 200 --engines eager,on") >= 90);
}

#[test]
fn aimed_programs() {
    assert!(compare(350, "--aim all --engines steady,eager") >= 80);
}

#[test]
fn installed_late() {
    assert!(compare(60, "--first 400 --size short --engines late") >= 60);
    report("--scripts ../lua/jit --engines late", "");
}

/// Sinking an allocation is the one thing that a program can rightly notice.
#[test]
fn the_shrinker_names_the_pass_that_makes_the_difference() {
    let path = format!("{}/sunk.lua", env!("CARGO_TARGET_TMPDIR"));
    let program = "load 'collectgarbage [[stop]] for i = 1, 1e5 do s = ({x = i}).x end \
                   print(collectgarbage [[count]] > 3000)' ()\n";
    std::fs::write(&path, program).unwrap();
    let shrunk = printed(&["shrink", "steady", &path], "");
    assert!(
        shrunk.ends_with("-- It agrees without the pass `sink`.\n"),
        "{shrunk}"
    );
}

#[test]
fn compiled_for_the_oldest_processors() {
    assert!(compare(20, "--first 300 --engines baseline") >= 75);
}

#[test]
#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
fn interpreted_where_executable_memory_is_refused() {
    assert_eq!(compare(5, "--engines refused"), 0);
}

#[cfg(feature = "stress")]
mod stress {
    use super::{compare, report};

    /// How many runs the sweeps of a comparison have made.
    fn trials(options: &str, sweep: &str) -> usize {
        let report = report(options, sweep);
        let count = |line: &str| {
            line.strip_suffix(" runs of sweeps agreed too")?
                .parse()
                .ok()
        };
        report.lines().find_map(count).unwrap()
    }

    #[test]
    fn a_sample_of_the_scripts_exits() {
        assert!(trials("--scripts ../lua/jit --engines exits", "every=97,bytes=64") >= 400);
    }

    #[test]
    fn the_scripts_loops_are_entered_at_each_back_edge() {
        assert!(trials("--scripts ../lua/jit --engines entries", "visit=3,bytes=64") >= 250);
    }

    #[test]
    fn each_exit_and_entry_of_aimed_programs() {
        assert!(trials("--count 21 --aim all --engines exits,entries", "") >= 1000);
    }

    #[test]
    fn under_each_mode() {
        for stress in ["collect", "stack", "guards", "invalidate"] {
            assert!(compare(20, &format!("--engines steady --stress {stress}")) >= 75);
        }
    }

    #[test]
    fn interpreted_where_cranelift_fails() {
        assert!(compare(20, "--engines steady,eager,on --stress cranelift") >= 50);
    }

    #[test]
    fn with_a_failing_allocation() {
        assert!(compare(6, "--engines off,steady --starve 8") >= 50);
    }
}
