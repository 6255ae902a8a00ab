use grua::{ErrorKind, Function, Lua, LuaString, Result, Table, Variadic};

use super::{churn, define, eval, exec, in_each_mode, kind, message, panic_of};

#[test]
fn bad_arguments_are_worded_as_by_the_libraries() {
    let lua = Lua::new();
    define(
        &lua,
        "f",
        lua.create_function(|_, _: (Table, i32, Variadic<String>)| Ok(())),
    );
    for (call, problem) in [
        ("f(1)", "#1 to 'f' (table expected, got number)"),
        ("f({})", "#2 to 'f' (number expected, got no value)"),
        ("f({}, nil)", "#2 to 'f' (number expected, got nil)"),
        (
            "f({}, 1, 'a', io.stdout)",
            "#4 to 'f' (string expected, got FILE*)",
        ),
        (
            "({ f = f }):f(true)",
            "#1 to 'f' (number expected, got boolean)",
        ),
    ] {
        assert_eq!(
            message(exec(&lua, call)),
            format!("test:1: bad argument {problem}")
        );
    }
}

#[test]
fn a_hot_callback_may_collect_and_move_the_stack() {
    in_each_mode(|lua| {
        let deepen: Function = eval(
            lua,
            "local function deepen(n) return n > 0 and 1 + deepen(n - 1) or 0 end return deepen",
        );
        let echo = lua.create_function(move |lua, (turn, text): (u32, LuaString)| {
            if turn % 5000 == 0 {
                assert_eq!(deepen.call::<u32>(turn)?, turn);
                churn(lua);
            }
            Ok((text, turn))
        });
        define(lua, "echo", echo);
        let source = "local sum = 0
            for i = 1, 30000 do
              local kept = { i }
              local text, turn = echo(i, 'turn ' .. i)
              assert(text == 'turn ' .. i and kept[1] == turn)
              sum = sum + turn
            end
            return sum";
        assert_eq!(eval::<u32>(lua, source), 15_000 * 30_001);
    });
}

#[test]
fn endless_recursion_through_rust_is_an_error() {
    in_each_mode(|lua| {
        define(
            lua,
            "apply",
            lua.create_function(|_, f: Function| f.call::<()>(&f)),
        );
        let error = message(exec(lua, "apply(function(f) apply(f) end)"));
        assert!(error.ends_with("C stack overflow"), "{error}");
        assert_eq!(eval::<u8>(lua, "1"), 1);
    });
}

#[test]
fn a_mutable_callback_cannot_be_reentered() {
    let lua = Lua::new();
    let mut calls = 0;
    let count = lua.create_function_mut(move |_, then: Option<Function>| {
        calls += 1;
        then.map_or(Ok(calls), |then| then.call(()))
    });
    define(&lua, "count", count);
    assert_eq!(kind(exec(&lua, "count(count)")), ErrorKind::Borrowed);
    assert_eq!(eval::<u8>(&lua, "count()"), 2);
}

#[test]
fn a_panic_passes_every_catch_and_leaves_the_state_usable() {
    in_each_mode(|lua| {
        define(
            lua,
            "boom",
            lua.create_function(|_, ()| -> Result<()> { panic!("boom") }),
        );
        define(
            lua,
            "ignore",
            lua.create_function(|_, f: Function| Ok(f.call::<()>(()).is_ok())),
        );
        for source in [
            "boom()",
            "pcall(boom)",
            "xpcall(boom, tostring)",
            "xpcall(error, boom)",
            "coroutine.resume(coroutine.create(boom))",
            "pcall(coroutine.wrap(boom))",
            "ignore(function() ignore(boom) end)",
            "pcall(table.sort, { 1, 2 }, boom)",
            "load(boom)",
            "setmetatable({}, { __gc = boom }) pcall(collectgarbage)",
            "error(setmetatable({}, { __tostring = boom }))",
            "for i = 1, 200000 do if i == 200000 then boom() end end",
        ] {
            assert_eq!(
                panic_of(|| exec(lua, &format!("{source} survived = true"))),
                "boom",
                "{source}"
            );
            assert!(!eval::<bool>(lua, "survived"), "{source}");
            churn(lua);
        }
    });
}

#[test]
fn application_data_follows_the_rules_of_borrowing() {
    let lua = Lua::new();
    assert_eq!(
        message(lua.app_data_ref::<u8>()),
        "no application data of type u8"
    );
    assert_eq!(lua.set_app_data(1_u8).unwrap(), None);
    assert_eq!(lua.set_app_data(2_u8).unwrap(), Some(1));
    let borrowed = lua.app_data_ref::<u8>().unwrap();
    assert_eq!(kind(lua.app_data_mut::<u8>()), ErrorKind::Borrowed);
    assert_eq!(kind(lua.set_app_data(3_u8)), ErrorKind::Borrowed);
    lua.set_app_data("other").unwrap();
    churn(&lua);
    assert_eq!(*borrowed, 2);
    drop(borrowed);
    assert_eq!(lua.remove_app_data::<u8>().unwrap(), Some(2));
    assert_eq!(lua.remove_app_data::<u8>().unwrap(), None);
}
