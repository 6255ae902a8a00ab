//! The C API, with nothing but a C compiler: C code is loaded into the command, which exports it.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::folder::Folder;
use crate::process::{JIT_MODES, Outcome, run};

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// The programs in `tests/c`, each with what it prints on the reference.
pub fn programs() -> Vec<(PathBuf, String)> {
    let entries = fs::read_dir(in_repository("tests/c")).unwrap();
    let programs: Vec<_> = entries
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension() == Some(OsStr::new("c")))
        .map(|path| {
            (
                path.clone(),
                fs::read_to_string(path.with_extension("out")).unwrap(),
            )
        })
        .collect();
    assert!(!programs.is_empty());
    programs
}

/// The C compiler, to be run in `folder`.
pub fn compiler(folder: &Folder) -> Command {
    let mut command = Command::new(std::env::var_os("CC").unwrap_or("cc".into()));
    command.current_dir(folder.path());
    command.args(["-std=c99", "-Wall", "-Wextra", "-Werror", "-pthread"]);
    command
}

/// Builds `name.so` in `folder`, against our headers.
pub fn build_module(folder: &Folder, source: impl AsRef<Path>, name: &str) {
    let mut command = compiler(folder);
    command.args([
        "-shared",
        "-fPIC",
        "-DAS_MODULE",
        "-o",
        &format!("{name}.so"),
    ]);
    if cfg!(target_vendor = "apple") {
        command.args(["-undefined", "dynamic_lookup"]);
    }
    command.arg("-I").arg(in_repository("capi/include"));
    run(command.arg(in_repository("").join(source)), b"").success();
}

/// A value of `GRUA_JIT` for each mode.
pub fn jit_settings() -> impl Iterator<Item = &'static str> {
    JIT_MODES
        .iter()
        .map(|option| option.trim_start_matches("--jit="))
}

#[track_caller]
pub fn assert_prints(outcome: &Outcome, expected: &str, what: &str) {
    let printed = outcome.out();
    for (number, (got, wanted)) in (1..).zip(printed.lines().zip(expected.lines())) {
        assert_eq!(got, wanted, "line {number} of {what}\n{}", outcome.err());
    }
    assert_eq!(outcome.code(), Some(0), "{what}\n{}", outcome.err());
    assert_eq!(printed, expected, "{what}");
}

/// Runs the command in `folder`, in each JIT mode.
#[track_caller]
fn assert_every_mode_prints(folder: &Folder, arguments: &[&str], expected: &str, what: &str) {
    for setting in jit_settings() {
        let outcome = run(folder.grua().env("GRUA_JIT", setting).args(arguments), b"");
        assert_prints(
            &outcome,
            expected,
            &format!("{what}, with the JIT {setting}"),
        );
    }
}

#[test]
fn programs_print_what_they_print_on_the_reference() {
    let folder = Folder::new();
    for (source, expected) in programs() {
        build_module(&folder, &source, "program");
        let what = source.display().to_string();
        assert_every_mode_prints(&folder, &["-e", "require 'program'"], &expected, &what);
    }
}

#[test]
fn require_and_loadlib_find_functions_in_libraries() {
    let folder = Folder::new();
    for name in ["family", "family-v2", "family-global"] {
        build_module(&folder, "tests/c/modules/family.c", name);
    }
    build_module(&folder, "tests/c/modules/dependent.c", "dependent");
    folder.write("loading.lua", include_str!("../c/modules/loading.lua"));
    let expected = include_str!("../c/modules/loading.out");
    assert_every_mode_prints(&folder, &["loading.lua"], expected, "loading.lua");
}

#[test]
fn the_example_module_works() {
    let folder = Folder::new();
    build_module(&folder, "examples/c/counter.c", "counter");
    let code = "print(require('counter').new(10):add(5))";
    assert_every_mode_prints(&folder, &["-e", code], "15\n", code);
}

#[test]
#[cfg(target_os = "linux")]
fn a_script_goes_on_when_the_system_refuses_executable_memory() {
    let folder = Folder::new();
    build_module(&folder, "tests/c/modules/confine.c", "confine");
    folder.write("rounds.lua", include_str!("../c/modules/confine.lua"));
    for round in ["1", "150", "250", "350"] {
        let what = format!("a refusal from round {round} on");
        let expected = "true\n180000600396\n";
        assert_every_mode_prints(&folder, &["rounds.lua", round], expected, &what);
    }
}

#[test]
fn a_module_that_breaks_the_rules_gets_an_error() {
    let folder = Folder::new();
    build_module(&folder, "tests/c/modules/unruly.c", "unruly");
    for (code, expected) in [
        (
            "pcall(unruly.return_too_many, 1)",
            "false\ta C function returned more results than its stack holds\n",
        ),
        (
            "pcall(unruly.store_in, 1)",
            "false\ta C function made a raw store in what is not a table\n",
        ),
        (
            "unruly.miss_everything()",
            "attempt to call a nil value\t2\tno value\n",
        ),
        ("unruly.read_popped_result()", "result 1\n"),
        ("unruly.pile_up_errors()", "3000\n"),
        ("unruly.push_without_asking(100000)", "1\n"),
        (
            "pcall(unruly.push_without_asking, 2000000)",
            "false\tstack overflow\n",
        ),
        ("unruly.call_by_address(math.max, 1, 2)", "2\n"),
        (
            "pcall(unruly.call_by_address, require, 'x')",
            "false\tthis function cannot be called by its address\n",
        ),
        (
            "(function() local thread = coroutine.create(math.abs) \
               local _, message = pcall(unruly.call_on_other_thread, thread, function() error('x', 0) end) \
               return message, coroutine.resume(thread, -1) end)()",
            "x\ttrue\t1\n",
        ),
    ] {
        let statement = format!("print({code})");
        assert_every_mode_prints(&folder, &["-l", "unruly", "-e", &statement], expected, code);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn no_script_overflows_a_small_machine_stack() {
    let folder = Folder::new();
    build_module(&folder, "tests/c/modules/cramped.c", "cramped");
    folder.write("deep.lua", include_str!("../c/modules/cramped.lua"));
    for place in ["on_thread(128", "on_fiber(52", "after_thread(52"] {
        let code = format!("cramped.{place}, 'deep.lua')");
        assert_every_mode_prints(&folder, &["-l", "cramped", "-e", &code], "done\n", &code);
    }
    for mode in JIT_MODES {
        let mut command = Command::new("sh");
        command.args(["-c", "ulimit -s 256 && exec \"$@\"", "sh"]);
        command.args([env!("CARGO_BIN_EXE_grua"), mode, "deep.lua"]);
        let outcome = run(command.current_dir(folder.path()), b"");
        assert_prints(&outcome, "done\n", mode);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn c_functions_may_have_large_frames() {
    let folder = Folder::new();
    build_module(&folder, "tests/c/modules/cramped.c", "cramped");
    for (place, script, expected) in [
        (
            "on_thread(256",
            "local function f(n) return n == 0 and use_large_frame() or 1 + f(n - 1) end
            local sum = 0 for depth = 1, 20000, 101 do sum = sum + f(depth) end print(sum)",
            "1990199\n",
        ),
        (
            "on_fiber(1024",
            "print(pcall(call_aside_from_large_frame, function() error('failed', 0) end))",
            "false\tfailed\n",
        ),
        (
            "on_fiber(1024",
            "for _, fail in ipairs { fail_on_main_from_large_frame, call_aside_from_large_frame } do
              print(select(2, pcall(coroutine.wrap(fail), function() error('failed') end)):match('%a+$'))
            end",
            "failed\nfailed\n",
        ),
    ] {
        folder.write("large.lua", script);
        let code = format!("cramped.{place}, 'large.lua')");
        assert_every_mode_prints(&folder, &["-l", "cramped", "-e", &code], expected, &code);
    }
}

#[test]
fn a_module_cannot_swallow_a_time_out() {
    let folder = Folder::new();
    build_module(&folder, "tests/c/modules/unruly.c", "unruly");
    let code = "while true do unruly.swallow_errors(function() while true do end end) end";
    for mode in JIT_MODES {
        let arguments = [mode, "--timeout=0.1", "-l", "unruly", "-e", code];
        let outcome = run(folder.grua().args(arguments), b"");
        assert!(outcome.err().contains("time limit"), "{outcome:?}");
        assert!(outcome.code().is_some_and(|code| code != 0));
    }
}

#[test]
fn the_sandbox_loads_no_module() {
    let folder = Folder::new();
    build_module(&folder, "examples/c/counter.c", "counter");
    let arguments = ["-l", "counter", "-e", "print(counter.new():add(1))"];
    assert_eq!(run(folder.grua().args(arguments), b"").success(), "1\n");
    let outcome = run(folder.grua().arg("--sandbox").args(arguments), b"");
    assert_eq!((outcome.code(), outcome.out()), (Some(1), String::new()));
}

/// This test binary uses the `grua` crate as any program does.
#[test]
fn a_rust_program_has_none_of_the_symbols() {
    assert_eq!(grua::Lua::new().load("1 + 1").eval::<i32>().unwrap(), 2);
    let names_in = |program: &Path| run(Command::new("nm").arg(program), b"").success();
    assert!(names_in(Path::new(env!("CARGO_BIN_EXE_grua"))).contains("lua_gettop\n"));
    assert!(!names_in(&std::env::current_exe().unwrap()).contains("lua_gettop\n"));
}
