//! The command as a replacement for `lua`. Expected texts are those of Lua 5.3.6.

use std::ffi::OsStr;
use std::io::{BufRead, BufReader};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, Stdio};

use crate::folder::Folder;
use crate::process::{JIT_MODES, Outcome, grua, run, signal, wait};

fn with(arguments: &[&str], input: &str) -> Outcome {
    run(grua().arg0("lua").args(arguments), input.as_bytes())
}

#[test]
fn arg_holds_the_whole_command_line() {
    let show = "for i = -3, #arg do io.write(i, '=', tostring(arg[i]), ' ') end print(...)";
    assert_eq!(
        with(&["--jit=off", "-", "a", "-e"], show).success(),
        "-3=nil -2=lua -1=--jit=off 0=- 1=a 2=-e a\t-e\n"
    );
    let without_script = with(&["-e", "print(arg[0], arg[1], #arg)"], "");
    assert_eq!(without_script.success(), "lua\t-e\t2\n");
}

#[test]
fn arguments_and_file_names_are_bytes() {
    let folder = Folder::new();
    let name = OsStr::from_bytes(b"caf\xe9.lua");
    std::fs::write(
        folder.path().join(name),
        "io.write(arg[0], ...) error('\\xff')",
    )
    .unwrap();
    let outcome = run(folder.grua().arg0("lua").args([name, name]), b"");
    assert_eq!(outcome.stdout, b"caf\xe9.luacaf\xe9.lua");
    assert!(outcome.stderr.starts_with(b"lua: caf\xe9.lua:1: \xff\n"));
}

#[test]
fn a_message_and_a_prompt_end_at_a_nul() {
    let message = with(&["-e", "error('a\\0b', 0)"], "").err();
    assert!(message.starts_with("lua: a\nstack traceback:"), "{message}");
    let object = "error(setmetatable({}, { __tostring = function() return 'a\\0b' end }))";
    assert_eq!(with(&["-e", object], "").err(), "lua: a\n");
    let session = with(&["-e", "_PROMPT = 'a\\0b'", "-i"], "");
    assert!(session.stdout.ends_with(b"\na\n"), "{:?}", session.stdout);
}

#[test]
fn options_act_in_order_and_then_the_script_runs() {
    let folder = Folder::new();
    folder.write("m.lua", "print('m', x) return 7");
    folder.write("-", "print('file', m, ...)");
    let arguments = ["-ex=1", "-l", "m", "-e", "arg[1] = m + 1", "--", "-", "a"];
    let outcome = run(folder.grua().args(arguments), b"print('stdin')");
    assert_eq!(outcome.success(), "m\t1\nfile\t7\t8\n");
}

#[test]
fn standard_input_runs_when_there_is_nothing_else_to_do() {
    assert_eq!(with(&[], "#!lua\nprint(1, ...)").success(), "1\n");
    assert_eq!(with(&["-lstring"], "print(1)").success(), "1\n");
    assert_eq!(with(&["-e", ""], "print(1)").success(), "");
    assert_eq!(with(&["-v"], "print(1)").success().lines().count(), 1);
}

#[test]
fn the_environment_is_read_unless_told_not_to() {
    let folder = Folder::new();
    folder.write("init.lua", "x = 'file'");
    let show = |options: &[&str], variables: &[(&str, &str)]| {
        let mut command = folder.grua();
        command.envs(variables.iter().copied()).args(options);
        run(command.args(["-e", "print(x, package.path == 'p')"]), b"")
    };
    let all = [
        ("LUA_INIT", "x = 1"),
        ("LUA_PATH", "p"),
        ("LUA_INIT_5_3", "@init.lua"),
    ];
    assert_eq!(show(&[], &all[..2]).success(), "1\ttrue\n");
    assert_eq!(show(&[], &all).success(), "file\ttrue\n");
    assert_eq!(show(&["-E"], &all).success(), "nil\tfalse\n");
    show(&[], &[("LUA_INIT", "error('e')")]).assert_failure(": LUA_INIT:1: e\n");

    let bad_mode = [("GRUA_JIT", "maybe")];
    show(&[], &bad_mode).assert_failure("bad value 'maybe' for GRUA_JIT");
    show(&["--jit=off"], &bad_mode).success();
    show(&["-E"], &bad_mode).success();
}

#[test]
fn errors_read_as_in_the_reference() {
    let traceback = "stack traceback:\n\t[C]: in function 'error'\n\t\
                     (command line):1: in main chunk\n\t[C]: in ?\n";
    for (code, expected) in [
        ("error('no')", format!("(command line):1: no\n{traceback}")),
        ("error(4.5)", format!("4.5\n{traceback}")),
        (
            "error({})",
            format!("(error object is a table value)\n{traceback}"),
        ),
        (
            "error(setmetatable({}, {__tostring = function() return 'x' end}))",
            "x\n".into(),
        ),
        (
            "x = = 1",
            "(command line):1: unexpected symbol near '='\n".into(),
        ),
    ] {
        let outcome = with(&["-e", code], "");
        assert_eq!(
            (outcome.code(), outcome.err()),
            (Some(1), format!("lua: {expected}"))
        );
    }
    assert_eq!(
        with(&["absent.lua"], "").err(),
        "lua: cannot open absent.lua: No such file or directory\n"
    );
    with(&["-e", "arg = nil", "-"], "").assert_failure("lua: 'arg' is not a table\n");
}

#[test]
fn finalizers_run_and_files_are_flushed_at_exit() {
    let folder = Folder::new();
    let setup = "f = io.open('f', 'w') f:write('kept') io.write('a') \
                 g = setmetatable({}, {__gc = function() io.write('b') end})";
    for (ending, code, out) in [("", 0, "ab"), ("error()", 1, "ab"), ("os.exit(3)", 3, "a")] {
        let outcome = run(folder.grua().args(["-e", setup, "-e", ending]), b"");
        assert_eq!((outcome.code(), outcome.out()), (Some(code), out.into()));
        assert_eq!(folder.read("f"), "kept");
    }
}

#[test]
fn a_closed_pipe_ends_the_process_quietly() {
    let mut command = grua();
    command.args(["-e", "while true do print(1) end"]);
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    assert_eq!(wait(&mut child).unwrap().signal(), Some(libc::SIGPIPE));
}

#[test]
fn a_closed_pipe_is_an_error_if_the_parent_ignores_the_signal() {
    let script = "repeat until not io.stdout:write('line\\n') os.exit(3)";
    let mut command = Command::new("sh");
    command.args(["-c", "trap '' PIPE && exec \"$@\"", "sh"]);
    command.args([env!("CARGO_BIN_EXE_grua"), "-e", script]);
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    assert_eq!(wait(&mut child).unwrap().code(), Some(3));
}

#[test]
fn control_c_is_an_error_that_can_be_caught_and_the_second_one_kills() {
    let script = "print(select(2, pcall(function() \
                    local i = 0 while true do i = i + 1 if i == 3e6 then print('hot') end end \
                  end))) while true do end";
    for mode in JIT_MODES {
        let mut command = grua();
        command.args([mode, "-e", script]).stdout(Stdio::piped());
        let mut child = command.spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        assert_eq!(lines.next().unwrap().unwrap(), "hot");
        signal(&child, "INT");
        assert!(lines.next().unwrap().unwrap().ends_with("interrupted!"));
        signal(&child, "INT");
        assert_eq!(wait(&mut child).unwrap().signal(), Some(libc::SIGINT));
    }
}

#[test]
fn a_time_out_cannot_be_caught() {
    for script in [
        "while true do pcall(function() while true do end end) end",
        "x = setmetatable({}, {__gc = function() while true do end end})",
        "string.find(('a'):rep(1e6), '.-.-b')",
    ] {
        for mode in JIT_MODES {
            with(&[mode, "--timeout=0.1", "-e", script], "").assert_failure("--timeout=0.1");
        }
    }
    assert_eq!(
        with(&["--timeout=60", "-e", "print(1)"], "").success(),
        "1\n"
    );
}

#[test]
fn a_time_out_ends_a_script_that_is_waiting() {
    let mut command = grua();
    command.args(["--timeout=0.1", "-e", "io.write('so far') io.read()"]);
    let command = command.stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.stderr(Stdio::piped()).spawn().unwrap();
    let _open_input = child.stdin.take();
    assert_eq!(wait(&mut child).unwrap().code(), Some(1));
    assert_eq!(child.wait_with_output().unwrap().stdout, b"so far");
}

#[test]
fn the_memory_limit_is_named() {
    let script = "local t = {} for i = 1, 1e6 do t[i] = {i} end";
    for mode in JIT_MODES {
        with(&[mode, "--max-memory=8M", "-e", script], "").assert_failure("--max-memory=8M");
    }
    with(&["--max-memory=1G", "-e", script], "").success();
    with(&["--max-memory=1", "-e", "x = {}"], "").assert_failure("--max-memory=1");
}

#[test]
fn the_sandbox_has_no_way_out() {
    let probe = "print(io and io.open, os.execute, os.remove, debug, dofile, loadfile, #'ok')";
    assert_eq!(
        with(&["--sandbox", "-"], probe).success(),
        "nil\t".repeat(6) + "2\n"
    );
    let chunk = run(grua().args(["--compile", "-o", "-", "-"]), b"print(1)").stdout;
    run(grua().args(["--sandbox", "-"]), &chunk).assert_failure("attempt to load a binary chunk");
}

#[test]
fn a_sandboxed_script_cannot_have_a_file_read_for_a_hint() {
    let folder = Folder::new();
    folder.write("private", b"<const>");
    let forged = ["-e", "error(\"private:1: near '<'\", 0)"];
    run(folder.grua().args(forged), b"").assert_failure("hint");
    let outcome = run(folder.grua().arg("--sandbox").args(forged), b"");
    outcome.assert_failure("private:1:");
    assert!(!outcome.err().contains("hint"));
}

#[test]
fn hints_name_the_cause() {
    let folder = Folder::new();
    for (source, hint) in [
        ("x = 1\r\nprint(“a”)".as_bytes(), "a curly quote (U+201C)"),
        ("print('a’)\n".as_bytes(), "a curly quote (U+2019)"),
        ("x = '—'\u{a0}.. y".as_bytes(), "a no-break space (U+00A0)"),
        (b"print(\x93a\x94)", "a curly quote (U+201C)"),
        ("café = 1".as_bytes(), "only ASCII"),
        (b"local x < const > = 1", "<const> is Lua 5.4's"),
        (b"local f <close> = nil", "<close> is Lua 5.4's"),
        (b"require 'ffi'", "'ffi' is LuaJIT's"),
        (b"return bit.band(1, 2)", "'bit' is LuaJIT's"),
    ] {
        folder.write("m.lua", source);
        run(folder.grua().arg("m.lua"), b"").assert_failure(hint);
        run(folder.grua().arg("-lm"), b"").assert_failure(hint);
        run(grua().arg("-e").arg(OsStr::from_bytes(source)), b"").assert_failure(hint);
    }
    for source in ["x = < 1", "x = 'é", "error('near nothing')"] {
        assert!(
            !with(&["-e", source], "").err().contains("hint"),
            "{source}"
        );
    }
}
