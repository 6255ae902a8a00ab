use std::path::Path;

use grua::{ChunkMode, ErrorKind, Function, Lua, LuaOptions, StdLib};

use super::{eval, exec, kind, message};

#[test]
fn eval_takes_an_expression_or_statements() {
    let lua = Lua::new();
    assert_eq!(eval::<(u8, u8)>(&lua, "1 + 1, 3"), (2, 3));
    assert_eq!(eval::<u8>(&lua, "local x = 4 return x"), 4);
    assert_eq!(
        message(lua.load("nil + 1").eval::<()>()),
        "[string \"nil + 1\"]:1: attempt to perform arithmetic on a nil value"
    );
}

#[test]
fn a_syntax_error_says_whether_more_input_could_mend_it() {
    let lua = Lua::new();
    let error = exec(&lua, "x = = 1").unwrap_err();
    assert_eq!(
        (error.kind(), error.to_string()),
        (
            ErrorKind::Syntax,
            "test:1: unexpected symbol near '='".into()
        )
    );
    assert!(!error.is_incomplete_input());
    assert!(exec(&lua, "if x then").unwrap_err().is_incomplete_input());
}

#[test]
fn a_mode_refuses_the_other_form() {
    let lua = Lua::new();
    let binary = lua
        .load("return 7")
        .into_function()
        .unwrap()
        .dump(false)
        .unwrap();
    assert_eq!(
        lua.load(&binary)
            .set_mode(ChunkMode::Binary)
            .eval::<u8>()
            .unwrap(),
        7
    );
    assert_eq!(
        kind(lua.load(&binary).set_mode(ChunkMode::Text).exec()),
        ErrorKind::Syntax
    );
    assert_eq!(
        kind(lua.load("return 7").set_mode(ChunkMode::Binary).exec()),
        ErrorKind::Syntax
    );
    assert_eq!(
        kind(lua.load(&binary[..binary.len() / 2]).exec()),
        ErrorKind::Syntax
    );
    assert_eq!(
        message(eval::<Function>(&lua, "print").dump(false)),
        "unable to dump given function"
    );
}

#[test]
fn a_path_is_loaded_as_a_script() {
    let lua = Lua::new();
    let path =
        Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("api-{}.lua", std::process::id()));
    std::fs::write(&path, "\u{FEFF}#!/usr/bin/env grua\nerror(...)").unwrap();
    assert_eq!(
        message(lua.load(&path).call::<()>("here"))
            .rsplit(".lua")
            .next(),
        Some(":2: here")
    );
    std::fs::remove_file(&path).unwrap();
    let error = lua.load(&path).exec().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::File);
    assert!(
        error
            .message()
            .starts_with(&format!("cannot open {}", path.display()))
    );
}

#[test]
fn a_state_has_the_libraries_that_were_chosen() {
    let names = |lua: Lua| -> Vec<&str> {
        let all = [
            "bit32",
            "coroutine",
            "debug",
            "io",
            "math",
            "os",
            "package",
            "print",
            "string",
            "table",
            "utf8",
        ];
        all.into_iter()
            .filter(|&name| lua.globals().contains_key(name).unwrap())
            .collect()
    };
    let with = |libraries| Lua::new_with(libraries, LuaOptions::new());
    assert_eq!(names(with(StdLib::NONE).unwrap()), ["print"]);
    assert_eq!(
        names(with(StdLib::BIT | StdLib::OS).unwrap()),
        ["bit32", "os", "print"]
    );
    assert_eq!(names(Lua::new()).len(), 10);
    assert_eq!(kind(with(StdLib::ALL)), ErrorKind::Runtime);
    // SAFETY: no script runs.
    let everything = unsafe { Lua::unsafe_new_with(StdLib::ALL, LuaOptions::new()) };
    assert_eq!(names(everything.unwrap()).len(), 11);
}
