//! Limits stop a loop while it is running natively.

use std::thread;
use std::time::{Duration, Instant};

use grua::{ErrorKind, Function, JitMode, Lua, LuaOptions, StdLib};
use grua_jit::Reason;

/// Compiles `body`, which takes `turns`, and then runs it without end under the limit that `arm` sets.
/// Native code must leave for one of `reasons`.
#[track_caller]
fn assert_stops(body: &str, kind: ErrorKind, reasons: &[Reason], arm: fn(&Lua)) {
    let options = LuaOptions::new().jit(JitMode::Eager).jit_report(true);
    let lua = Lua::new_with(StdLib::ALL_SAFE, options).unwrap();
    let source = format!("local turns = ... {body}");
    let run: Function = lua.load(&source).into_function().unwrap();
    let exits = || -> u64 {
        let exits = lua
            .jit_report()
            .unwrap()
            .into_iter()
            .flat_map(|it| it.exits);
        let matching = exits.filter(|exit| reasons.iter().any(|it| it.describe() == exit.reason));
        matching.map(|exit| exit.count).sum()
    };
    run.call::<()>(100).unwrap();
    let before = exits();
    arm(&lua);
    assert_eq!(run.call::<()>(i64::MAX).unwrap_err().kind(), kind, "{body}");
    lua.set_deadline(None).unwrap();
    assert!(exits() > before, "{body}");
}

const LOOPS: &[&str] = &[
    "local x = 0.0 for i = 1, turns do x = x + i end",
    "while turns > 0 do turns = turns - 1 end",
    "for i = 1, 3 do for j = 1, turns do end end",
    "local function f(x) return x + 1 end local n = 0 repeat n = f(n) until n >= turns",
    "for i = 1, turns do local pair = { i, i } turns = pair[1] end",
];

#[test]
fn a_deadline() {
    for body in LOOPS {
        assert_stops(body, ErrorKind::Timeout, &[Reason::Signal], |lua| {
            let deadline = Instant::now() + Duration::from_millis(200);
            lua.set_deadline(Some(deadline)).unwrap();
        });
    }
}

#[test]
fn an_interrupt() {
    for body in LOOPS {
        assert_stops(body, ErrorKind::Interrupted, &[Reason::Signal], |lua| {
            let handle = lua.interrupt_handle();
            thread::spawn(move || {
                thread::sleep(Duration::from_millis(200));
                handle.interrupt();
            });
        });
    }
}

#[test]
fn a_deadline_in_a_recursion() {
    let body = "local function f(n) if n < 2 then return n end return f(n - 1) + f(n - 2) end
                f(turns > 100 and 90 or 20)";
    assert_stops(body, ErrorKind::Timeout, &[Reason::Recursion], |lua| {
        let deadline = Instant::now() + Duration::from_millis(200);
        lua.set_deadline(Some(deadline)).unwrap();
    });
}

#[test]
fn a_deadline_in_a_generator_and_in_a_loop_on_vectors() {
    for source in [
        "for _ in coroutine.wrap(function() while true do coroutine.yield(1) end end) do end",
        "local list = {} for i = 1, 1e5 do list[i] = 0.5 end
         while true do for i = 1, #list do list[i] = list[i] * 1.0 end end",
    ] {
        let lua = Lua::new_with(StdLib::ALL_SAFE, LuaOptions::new().jit(JitMode::Eager)).unwrap();
        let deadline = Instant::now() + Duration::from_millis(200);
        lua.set_deadline(Some(deadline)).unwrap();
        assert_eq!(
            lua.load(source).exec().unwrap_err().kind(),
            ErrorKind::Timeout
        );
    }
}

#[test]
fn a_memory_limit() {
    for body in [
        "local list = {} for i = 1, turns do list = { list } end",
        "local f = print for i = 1, turns do local g = f f = function() return g end end",
    ] {
        let reasons = [Reason::Memory, Reason::Signal];
        assert_stops(body, ErrorKind::Memory, &reasons, |lua| {
            lua.set_memory_limit(4 << 20).unwrap();
        });
    }
}
