use std::collections::BTreeSet;

use grua::{ErrorKind, Lua, LuaOptions, StdLib};

use super::{eval, exec, kind, message};

#[test]
fn a_sandbox_has_exactly_these_names() {
    let lua = Lua::new_with(StdLib::ALL, LuaOptions::new().sandbox(true)).unwrap();
    let names = |table: &str| {
        let keys: BTreeSet<String> = eval(
            &lua,
            &format!("local t = {{}} for k in pairs({table}) do t[k] = true end return t"),
        );
        Vec::from_iter(keys).join(" ")
    };
    assert_eq!(
        names("_G"),
        "_G _VERSION assert bit32 collectgarbage coroutine error getmetatable ipairs load math next os \
         package pairs pcall print rawequal rawget rawlen rawset require select setmetatable string table \
         tonumber tostring type utf8 xpcall"
    );
    assert_eq!(names("require 'os'"), "clock date difftime time");
    assert_eq!(names("package"), "config loaded preload searchers");
    assert_eq!(
        names("package.loaded"),
        "_G bit32 coroutine math os package string table utf8"
    );
}

#[test]
fn require_finds_only_what_the_host_provides() {
    let lua = Lua::new_sandboxed();
    lua.preload_module("rules", lua.load("return 5").into_function().unwrap())
        .unwrap();
    assert_eq!(eval::<u8>(&lua, "require 'rules'"), 5);
    assert_eq!(
        message(exec(
            &lua,
            "package.path = 'examples/?.lua' require 'nbody'"
        )),
        "test:1: module 'nbody' not found:\n\tno field package.preload['nbody']"
    );
}

#[test]
fn a_sandbox_loads_no_binary_chunk() {
    let lua = Lua::new_sandboxed();
    let refusal: (bool, String) = eval(&lua, "load(string.dump(function() end), 'x', 'b')");
    assert_eq!(
        refusal,
        (false, "attempt to load a binary chunk (mode is 't')".into())
    );
    let binary = lua.load("").into_function().unwrap().dump(true).unwrap();
    assert_eq!(kind(lua.load(binary).exec()), ErrorKind::Syntax);
    assert_eq!(eval::<u8>(&lua, "load('return 1')()"), 1);
}
