//! Sources at each limit and just past it, and long ones that are within all limits.

use std::thread;

use super::{assert_error, compile, load, numbered};
use crate::bytecode::LoadError;

#[track_caller]
fn assert_limit(most: usize, source: impl Fn(usize) -> String, message: &str) {
    assert_eq!(load(source(most)).err(), None);
    assert_error(source(most + 1), message);
}

#[test]
fn variables() {
    assert_limit(
        200,
        |n| "local a ".repeat(n),
        "s:1: too many local variables (limit is 200) in main function near <eof>",
    );
    assert_limit(
        32767,
        |n| "do local a end ".repeat(n),
        "too many local variables (limit is 32767)",
    );
    assert_limit(
        255,
        |n| {
            let outer = numbered("local a# ", 200);
            let middle = numbered("local b# ", n - 200);
            let uses = numbered("+ a# ", 200) + &numbered("+ b# ", n - 200);
            format!("{outer} function f() {middle}\nfunction g() return 0 {uses} end end")
        },
        "s:2: too many upvalues (limit is 255) in function at line 2 near 'end'",
    );
}

#[test]
fn registers() {
    assert_limit(
        254,
        |n| format!("return {}1", "1, ".repeat(n - 1)),
        "s:1: function or expression needs too many registers near <eof>",
    );
}

#[test]
fn jumps() {
    assert_limit(
        131_070,
        |n| format!("for i = 1, 2 do {} end", "a = 1 ".repeat(n)),
        "s:1: control structure too long near 'end'",
    );
    assert_limit(
        32766,
        |n| "goto a ".repeat(n) + "function f() goto b ::b:: end ::a::",
        "too many labels/gotos (limit is 32767)",
    );
}

#[test]
fn functions() {
    assert_error(
        "f = function() end ".repeat(262_144),
        "too many functions (limit is 262143)",
    );
}

#[test]
fn targets_of_an_assignment_count_as_nesting() {
    assert_limit(
        200,
        |n| format!("{}a = 1", "a, ".repeat(n - 1)),
        "s:1: too many C levels (limit is 200) in main function near '='",
    );
}

#[test]
fn levels_in_use_count_as_nesting() {
    assert!(compile(b"x = 1", b"=s", 198).is_ok());
    for (depth, near) in [(199, "'1'"), (200, "'x'"), (u32::MAX, "'x'")] {
        let message = format!("s:1: too many C levels (limit is 200) in main function near {near}");
        assert_eq!(
            compile(b"x = 1", b"=s", depth),
            Err(LoadError::Syntax(message.into()))
        );
    }
}

#[test]
fn the_deepest_nesting_fits_a_small_stack() {
    const STACK: usize = 384 << 10;
    let check = || {
        for (start, open, middle, close, most) in [
            ("x = ", "(", "1", ")", 198),
            ("x = ", "{", "1", "}", 198),
            ("x = ", "f(", "1", ")", 198),
            ("x = ", "{[", "1", "] = 1}", 198),
            ("x = ", "a[", "1", "]", 198),
            ("x = ", "a .. ", "1", "", 198),
            ("x = ", "not ", "1", "", 198),
            ("", "if a then ", "", " end", 199),
            ("", "for a in b do ", "", " end", 50),
            ("", "repeat ", "", " until a", 199),
            ("", "function f() ", "", " end", 200),
            ("", "f{function() ", "", " end}", 100),
        ] {
            let nest = |n| format!("{start}{}{middle}{}", open.repeat(n), close.repeat(n));
            assert_eq!(load(nest(most)).err(), None, "{open}");
            for n in [most + 1, 100_000] {
                assert!(
                    load(nest(n)).unwrap_err().contains("(limit is 200)"),
                    "{open}"
                );
            }
        }
    };
    let thread = thread::Builder::new().stack_size(STACK).spawn(check);
    thread.unwrap().join().unwrap();
}

#[test]
fn long_flat_input_is_not_nesting() {
    let length = |source: String| load(source).unwrap().code.len();
    assert_eq!(
        length(format!("local a; a = a{}", " + a".repeat(100_000))),
        100_002
    );
    assert_eq!(
        length(format!("local a; a = a{}", ".b".repeat(100_000))),
        100_002
    );
    assert_eq!(
        length(format!("local a; a = a{}", " or a".repeat(50_000))),
        100_002
    );
    assert_eq!(
        length(format!(
            "local a; if a then {} end",
            "elseif a then ".repeat(10_000)
        )),
        30_004
    );
    assert_eq!(length(";".repeat(100_000)), 1);
}
