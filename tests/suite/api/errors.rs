use std::io;

use grua::{Error, ErrorKind, Function, Lua, Result, Value};

use super::{churn, define, eval, exec, in_each_mode, kind, message};

#[test]
fn a_traceback_has_the_frames_on_both_sides_of_a_callback() {
    in_each_mode(|lua| {
        define(
            lua,
            "apply",
            lua.create_function(|_, f: Function| f.call::<()>(())),
        );
        let error = exec(
            lua,
            "local function inner()\n  local x = nil + 1\nend\napply(inner)",
        )
        .unwrap_err();
        assert_eq!(
            error.to_string(),
            "test:2: attempt to perform arithmetic on a nil value\n\
             stack traceback:\n\
             \ttest:2: in function <test:1>\n\
             \t[C]: in function 'apply'\n\
             \ttest:4: in main chunk"
        );
    });
}

#[test]
fn an_error_of_the_host_comes_back_intact() {
    let lua = Lua::new();
    let fail =
        |_: &Lua, ()| -> Result<()> { Err(io::Error::new(io::ErrorKind::NotFound, "no map"))? };
    define(&lua, "fail", lua.create_function(fail));
    define(
        &lua,
        "apply",
        lua.create_function(|_, f: Function| f.call::<()>(())),
    );
    for source in [
        "fail()",
        "apply(function() apply(fail) end)",
        "local _, first = pcall(fail) pcall(error, 'other') collectgarbage() error(first)",
        "coroutine.wrap(fail)()",
        "assert(pcall(fail))",
    ] {
        let error = exec(&lua, source).unwrap_err();
        assert_eq!(
            (error.kind(), error.message()),
            (ErrorKind::External, "no map"),
            "{source}"
        );
        assert_eq!(
            error.downcast_ref::<io::Error>().unwrap().kind(),
            io::ErrorKind::NotFound
        );
        assert!(
            error
                .traceback()
                .unwrap()
                .ends_with("test:1: in main chunk")
        );
    }
    assert_eq!(
        eval::<String>(
            &lua,
            "local _, e = pcall(fail) return '<' .. e .. '>' .. tostring(e)"
        ),
        "<no map>no map"
    );
    assert_eq!(
        eval::<(bool, Error)>(&lua, "pcall(fail)").1.kind(),
        ErrorKind::External
    );
}

#[test]
fn a_runtime_error_of_a_callback_is_a_string_to_scripts() {
    let lua = Lua::new();
    define(
        &lua,
        "fail",
        lua.create_function(|_, ()| Err::<(), _>(Error::runtime("closed today"))),
    );
    assert!(eval::<bool>(
        &lua,
        "select(2, pcall(fail)) == 'closed today'"
    ));
    assert_eq!(
        message(exec(&lua, "pcall(fail) error('later', 0)")),
        "later"
    );
}

#[test]
fn the_value_of_an_error_survives_a_trip_through_rust() {
    let lua = Lua::new();
    define(
        &lua,
        "apply",
        lua.create_function(|_, f: Function| f.call::<()>(())),
    );
    assert!(eval::<bool>(
        &lua,
        "local e = {} return select(2, pcall(apply, function() error(e) end)) == e"
    ));
    assert!(eval::<bool>(
        &lua,
        r"select(2, pcall(apply, function() error('\xFF', 0) end)) == '\xFF'"
    ));

    let error = exec(&lua, "error({ code = 404 })").unwrap_err();
    churn(&lua);
    assert_eq!(error.message(), "(error object is a table value)");
    assert_eq!(
        error
            .value()
            .and_then(Value::as_table)
            .unwrap()
            .get::<u16>("code")
            .unwrap(),
        404
    );
    assert_eq!(
        exec(&lua, r"error('\xFF', 0)").unwrap_err().message_bytes(),
        b"\xFF"
    );
}

#[test]
fn a_callback_can_pass_on_the_time_out_of_another_state() {
    let (lua, late) = (Lua::new(), Lua::new());
    late.set_deadline(Some(std::time::Instant::now())).unwrap();
    define(
        &lua,
        "ask",
        lua.create_function(move |_, ()| exec(&late, "")),
    );
    assert_eq!(
        kind(exec(&lua, "pcall(coroutine.wrap(ask))")),
        ErrorKind::Timeout
    );
}

#[test]
fn odd_error_values_get_a_message() {
    let lua = Lua::new();
    for (value, expected) in [
        ("nil", "(error object is a nil value)"),
        ("4.5", "4.5"),
        (
            "setmetatable({}, { __tostring = function() return 'custom' end })",
            "custom",
        ),
        (
            "setmetatable({}, { __tostring = error })",
            "(error object is a table value)",
        ),
    ] {
        assert_eq!(message(exec(&lua, &format!("error({value})"))), expected);
    }
}

#[test]
fn a_stack_overflow_is_an_error_each_time() {
    in_each_mode(|lua| {
        for _ in 0..2 {
            let error = exec(lua, "local function f() return 1 + f() end f()").unwrap_err();
            assert!(error.message().contains("stack overflow"), "{error}");
            assert!(error.traceback().unwrap().lines().count() < 30);
        }
    });
}

#[test]
fn a_closure_keeps_its_variables_when_its_maker_fails() {
    let lua = Lua::new();
    let maker: Function = eval(
        &lua,
        "function(kept) get = function() return kept end error('x') end",
    );
    assert_eq!(kind(maker.call::<()>("argument")), ErrorKind::Runtime);
    churn(&lua);
    assert_eq!(eval::<String>(&lua, "get()"), "argument");
}
