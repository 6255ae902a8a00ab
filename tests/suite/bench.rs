//! `--bench`, against peers that are shell scripts with known behaviour.

use std::time::Duration;

use serde_json::Value;

use crate::folder::Folder;
use crate::process::{Outcome, run};

/// A folder whose `bin` is the whole `PATH`, so that no installed Lua is found.
fn setting() -> Folder {
    let folder = Folder::new();
    folder.write("a.lua", "print('one') print('two', ...)");
    folder
}

fn add_peer(folder: &Folder, name: &str, version: &str, body: &str) {
    let path = std::env::var("PATH").unwrap();
    let script =
        format!("#!/bin/sh\nPATH='{path}'\n[ \"$1\" = -v ] && echo '{version}' && exit\n{body}\n");
    folder.write_program(&format!("bin/{name}"), &script);
}

fn add_reference(folder: &Folder) {
    add_peer(
        folder,
        "lua5.3",
        "Lua 5.3.6  Copyright",
        "printf 'one\\ntwo\\n'",
    );
}

fn bench(folder: &Folder, arguments: &[&str]) -> (Outcome, Value) {
    let mut command = folder.grua();
    command.env("PATH", folder.path().join("bin"));
    command.args(["--bench", "--json=out.json"]).args(arguments);
    let outcome = run(&mut command, b"");
    assert!(folder.path().join("out.json").exists(), "{}", outcome.err());
    (
        outcome,
        serde_json::from_str(&folder.read("out.json")).unwrap(),
    )
}

fn entry<'a>(group: &'a Value, runtime: &str) -> &'a Value {
    let mut results = group["results"].as_array().unwrap().iter();
    results.find(|result| result["runtime"] == runtime).unwrap()
}

#[test]
fn ratios_are_to_the_reference_on_the_path() {
    let folder = setting();
    add_reference(&folder);
    let (outcome, json) = bench(&folder, &["--runs=3", "a.lua"]);
    assert_eq!(outcome.code(), Some(0));
    assert!(outcome.out().contains("Lua 5.3.6, the reference"));
    assert!(!outcome.out().contains(['\x1b', '\r']) && outcome.stderr.is_empty());
    assert_eq!(json["format_version"], 1);
    assert_eq!(json["baseline"], "lua5.3");

    let [reference, grua] = ["lua5.3", "grua-off"].map(|name| entry(&json["programs"][0], name));
    let mut times: Vec<f64> = serde_json::from_value(grua["seconds"].clone()).unwrap();
    times.sort_by(f64::total_cmp);
    assert_eq!(
        (times.len(), grua["median_seconds"].as_f64()),
        (3, Some(times[1]))
    );
    let ratio = reference["median_seconds"].as_f64().unwrap() / times[1];
    assert!((grua["speed"].as_f64().unwrap() / ratio - 1.0).abs() < 1e-9);
    assert!(grua["difference"].is_null());
}

#[test]
fn runs_are_interleaved() {
    let folder = setting();
    for name in ["lua5.3", "luajit"] {
        add_peer(&folder, name, "", &format!("echo {name} >> log"));
    }
    bench(&folder, &["--runs=3", "--only=lua5.3,luajit", "a.lua"]);
    let log = folder.read("log").replace('\n', " ");
    assert_eq!(log, "lua5.3 luajit luajit lua5.3 lua5.3 luajit ");
}

#[test]
fn peak_memory_is_the_childs() {
    let folder = setting();
    folder.write("b/large.lua", "local s = ('x'):rep(64 << 20)");
    folder.write("b/small.lua", "");
    let (_, json) = bench(&folder, &["--runs=1", "--only=grua-off", "b"]);
    let peak = |index: usize| json["programs"][index]["results"][0]["peak_memory_bytes"].as_u64();
    assert!(
        peak(0) > Some(64 << 20) && peak(1) < Some(32 << 20),
        "{json}"
    );
}

#[test]
fn the_first_differing_line_is_shown() {
    let folder = setting();
    add_reference(&folder);
    add_peer(&folder, "luajit", "", "printf 'one\\n\\033[2Jtoo\\n'");
    add_peer(&folder, "lua5.4", "", "echo one");
    let (outcome, json) = bench(&folder, &["--runs=1", "a.lua"]);
    let out = outcome.out();
    assert!(
        out.contains("luajit: output differs from lua5.3's at line 2"),
        "{out}"
    );
    assert!(
        out.contains(r"\u{1b}[2Jtoo") && out.contains("(end of output)"),
        "{out}"
    );
    assert_eq!(
        entry(&json["programs"][0], "luajit")["difference"]["expected"],
        "two"
    );
}

#[test]
fn peers_that_fail_or_hang_are_reported_and_the_rest_go_on() {
    let folder = setting();
    add_reference(&folder);
    add_peer(&folder, "luajit", "", "echo 'no such operator' >&2; exit 3");
    add_peer(&folder, "lua5.4", "", "(sleep 3; touch survived) & wait");
    let arguments = ["--runs=2", "--timeout=2", "--against=absent -x", "a.lua"];
    let (outcome, json) = bench(&folder, &arguments);
    assert_eq!(outcome.code(), Some(0));
    let failure = |name| entry(&json["programs"][0], name)["failure"].as_str();
    assert_eq!(failure("luajit"), Some("failed: no such operator"));
    assert_eq!(failure("lua5.4"), Some("timed out after 2 s"));
    assert_eq!(
        failure("absent -x"),
        Some("cannot start absent: No such file or directory")
    );
    assert_eq!(failure("grua-off"), None);
    assert!(outcome.out().contains("lua5.4: timed out after 2 s"));

    std::thread::sleep(Duration::from_millis(1500));
    assert!(!folder.path().join("survived").exists());
}

#[test]
fn a_script_that_fails_on_grua_fails_the_command() {
    let folder = setting();
    folder.write("bad.lua", "error('no')");
    let (outcome, _) = bench(&folder, &["bad.lua"]);
    assert_eq!(outcome.code(), Some(1));
    assert!(outcome.out().contains("grua-off: failed: bad.lua:1: no"));
}

#[test]
fn without_a_reference_it_says_how_to_get_one() {
    let (outcome, json) = bench(&setting(), &["--runs=1", "a.lua"]);
    assert!(outcome.out().contains("apt install lua5.3"));
    assert_eq!(json["baseline"], "grua-off");
}

#[test]
fn a_list_gives_suites_folders_arguments_and_lines_to_ignore() {
    let folder = setting();
    folder.write(
        "lists/sub/b.lua",
        "assert(... == 'x y' and io.open('b.lua')) print('id', {})",
    );
    folder.write(
        "lists/all.txt",
        "# comment\n[first]\nfolder = sub\nignore = id\nnamed: b.lua 'x y'\n\n\
         [second]\n../a.lua 1\nunique: -e 'print(os.getenv(\"N\"))'\n",
    );
    let command = format!("'{}' --jit=off", env!("CARGO_BIN_EXE_grua"));
    add_peer(&folder, "luajit", "", &format!("N=1 exec {command} \"$@\""));
    let (outcome, json) = bench(&folder, &["--runs=1", "--programs=lists/all.txt"]);
    assert_eq!(outcome.code(), Some(0), "{}", outcome.out());

    let programs = json["programs"].as_array().unwrap();
    let names: Vec<_> = programs
        .iter()
        .map(|p| p["name"].as_str().unwrap())
        .collect();
    assert_eq!(names, ["named", "a 1", "unique"]);
    let differs = |index: usize| !entry(&programs[index], "luajit")["difference"].is_null();
    assert_eq!([differs(0), differs(1), differs(2)], [false, false, true]);

    let speed = |group: &Value| entry(group, "luajit")["speed"].as_f64().unwrap();
    let mean = (speed(&programs[1]) * speed(&programs[2])).sqrt();
    assert_eq!(json["means"][1]["suite"], "second");
    assert!((speed(&json["means"][1]) / mean - 1.0).abs() < 1e-9);
    assert_eq!(json["means"][2]["programs"], 3);
}

#[test]
fn names_are_escaped_in_every_format() {
    let folder = setting();
    add_reference(&folder);
    folder.write("b/<b>|&\x07.lua", "print('one') print('two')");
    let (outcome, _) = bench(
        &folder,
        &["--runs=1", "--svg=c.svg", "--markdown=t.md", "b"],
    );
    assert!(outcome.out().contains(r"<b>|&\u{7}"));
    assert!(folder.read("c.svg").contains(r">&lt;b&gt;|&amp;\u{7}<"));
    assert!(folder.read("t.md").contains(r"| \<b\>\|\&\\u{7} | 1.00× |"));
}

#[test]
fn mistakes_are_found_before_anything_runs() {
    let folder = setting();
    folder.write("empty/readme", "");
    folder.write("list", "a.lua\nb.lua 1\n");
    for (arguments, message) in [
        (&[][..], "--bench needs one of"),
        (&["b.lua"], "cannot open b.lua: No such file"),
        (&["empty"], "empty has no .lua files"),
        (&["--programs=list"], "list:2: cannot open ./b.lua"),
        (&["--svg=no/c.svg", "a.lua"], "cannot write no/c.svg"),
        (&["--only=lua9", "a.lua"], "--only names 'lua9'"),
    ] {
        let outcome = run(folder.grua().arg("--bench").args(arguments), b"");
        outcome.assert_failure(message);
        assert_eq!(outcome.out(), "");
    }
}
