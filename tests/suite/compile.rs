//! `--compile`.

use crate::folder::Folder;
use crate::process::{Outcome, run};

fn setting() -> Folder {
    let folder = Folder::new();
    folder.write(
        "a.lua",
        "#!/usr/bin/env lua\nprint(...)\nlocal name\nname()",
    );
    folder.write("bad.lua", "x = 1\nx = = 2");
    folder
}

fn with(folder: &Folder, arguments: &str) -> Outcome {
    run(folder.grua().args(arguments.split(' ')), b"")
}

#[test]
fn a_chunk_runs_like_its_source() {
    let folder = setting();
    assert_eq!(with(&folder, "--compile a.lua").success(), "");
    let outcome = with(&folder, "luac.out hello");
    assert_eq!(outcome.out(), "hello\n");
    outcome.assert_failure("a.lua:4: attempt to call a nil value (local 'name')");
}

#[test]
fn stripping_removes_names_and_lines() {
    let folder = setting();
    with(&folder, "--compile a.lua -s -o a.luac").success();
    with(&folder, "a.luac").assert_failure("?:-1: attempt to call a nil value\n");
}

#[test]
fn checking_reports_every_bad_file_and_writes_nothing() {
    let folder = setting();
    with(&folder, "--compile -p a.lua").success();
    let outcome = with(&folder, "--compile --check bad.lua a.lua absent.lua");
    outcome.assert_failure("bad.lua:2: unexpected symbol near '='");
    outcome.assert_failure("cannot open absent.lua");
    assert!(!folder.path().join("luac.out").exists());
}

#[test]
fn listing_shows_instructions() {
    let listing = with(&setting(), "--compile -p -l a.lua").success();
    assert!(listing.starts_with("function a.lua:0-0") && listing.contains("; \"print\""));
}

#[test]
fn a_failure_leaves_files_alone() {
    let folder = setting();
    folder.write("old", "old");
    with(&folder, "--compile -o old bad.lua").assert_failure("bad.lua:2:");
    with(&folder, "--compile -o old a.lua a.lua").assert_failure("one file");
    with(&folder, "--compile -o ./a.lua a.lua").assert_failure("would overwrite");
    with(&folder, "--compile -o no/out a.lua").assert_failure("cannot write no/out");
    with(&folder, "--compile").assert_failure("needs a file");
    assert_eq!(folder.read("old"), "old");
    assert!(folder.read("a.lua").starts_with("#!"));
}
