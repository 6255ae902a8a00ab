//! Runs every `tests/lua/**/*.lua` in each JIT mode. A script passes if it exits with 0 and prints
//! its `.out` file, which is what Lua 5.3.6 prints.
//!
//! A script runs from its own folder under its bare name, so `lua5.3 name.lua > name.out` there
//! makes the `.out`. `GRUA_SCRIPTS=text` runs only the scripts whose path contains the text.

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{env, fs, thread};

use crate::process::{grua, run};

#[test]
fn jit_off() {
    check_all("off");
}

#[test]
#[cfg(feature = "jit")]
fn jit_on() {
    check_all("on");
}

#[test]
#[cfg(feature = "jit")]
fn jit_eager() {
    check_all("eager");
}

fn check_all(mode: &str) {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/lua");
    let filter = env::var("GRUA_SCRIPTS").unwrap_or_default();
    let mut scripts = scripts_under(&root);
    scripts.retain(|script| script.to_string_lossy().contains(&filter));
    assert!(!scripts.is_empty(), "no script matches {filter:?}");

    let queue = Mutex::new(scripts.iter());
    let next = || queue.lock().unwrap().next();
    let failures = Mutex::new(Vec::new());
    thread::scope(|scope| {
        for _ in 0..thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                while let Some(script) = next() {
                    if let Err(reason) = check(script, mode) {
                        let name = script.strip_prefix(&root).unwrap().display();
                        failures.lock().unwrap().push(format!("{name}: {reason}"));
                    }
                }
            });
        }
    });

    let mut failures = failures.into_inner().unwrap();
    failures.sort();
    assert!(
        failures.is_empty(),
        "{} of {} scripts fail with --jit={mode}\n\n{}",
        failures.len(),
        scripts.len(),
        failures.join("\n\n"),
    );
}

fn scripts_under(folder: &Path) -> Vec<PathBuf> {
    let mut scripts = Vec::new();
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            scripts.extend(scripts_under(&path));
        } else if path.extension().is_some_and(|extension| extension == "lua") {
            scripts.push(path);
        }
    }
    scripts
}

fn check(script: &Path, mode: &str) -> Result<(), String> {
    let expected = fs::read(script.with_extension("out"))
        .map_err(|error| format!("cannot read its .out file: {error}"))?;
    let outcome = run(
        grua()
            .current_dir(script.parent().unwrap())
            .arg(format!("--jit={mode}"))
            .arg(script.file_name().unwrap()),
        b"",
    );
    match outcome.status {
        None => Err("timed out".into()),
        Some(status) if outcome.code() != Some(0) => Err(format!("{status}\n{}", outcome.err())),
        Some(_) if outcome.stdout != expected => Err(difference(&expected, &outcome.stdout)),
        Some(_) => Ok(()),
    }
}

/// Shows the first line that differs between two unequal texts.
fn difference(expected: &[u8], actual: &[u8]) -> String {
    let line = |text: &[u8], index| {
        let line = text.split_inclusive(|&byte| byte == b'\n').nth(index);
        line.map_or("(the end)".into(), |line| line.escape_ascii().to_string())
    };
    let common = expected.iter().zip(actual).take_while(|(a, b)| a == b);
    let index = common.filter(|(byte, _)| **byte == b'\n').count();
    format!(
        "line {} of the output differs\n  expected: {}\n    actual: {}",
        index + 1,
        line(expected, index),
        line(actual, index),
    )
}
