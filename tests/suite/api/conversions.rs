use std::collections::{BTreeMap, BTreeSet, HashMap};

use grua::prelude::*;
use grua::{ErrorKind, LightUserData, MultiValue, Value, Variadic};

use super::{churn, eval, kind, message};

#[test]
fn integers_keep_their_value_or_fail() {
    let lua = Lua::new();
    assert_eq!(eval::<i64>(&lua, "math.mininteger"), i64::MIN);
    assert_eq!(
        eval::<(u8, i8, u32)>(&lua, "255.0, '-128', ' 0x10 '"),
        (255, -128, 16)
    );
    assert_eq!(eval::<u64>(&lua, "2^63"), 1 << 63);
    assert_eq!(lua.pack(u64::MAX).unwrap().as_number(), Some(2f64.powi(64)));
    let failure = |source: &str| message(lua.load(source).eval::<u8>());
    assert_eq!(failure("256"), "256 is out of range for u8");
    assert_eq!(failure("-1"), "-1 is out of range for u8");
    for source in ["1.5", "0/0", "1/0", "1e300"] {
        assert_eq!(failure(source), "number has no integer representation");
    }
    assert_eq!(failure("'ten'"), "number expected, got string");
    assert_eq!(kind(lua.load("2^63").eval::<i64>()), ErrorKind::Conversion);
}

#[test]
fn strings_are_bytes_and_numbers_spell_them() {
    let lua = Lua::new();
    assert_eq!(
        eval::<(String, String, char)>(&lua, "1, 2.0, 'é'"),
        ("1".into(), "2.0".into(), 'é')
    );
    assert_eq!(eval::<LuaString>(&lua, r"'a\0\xFF'"), b"a\0\xFF");
    assert_eq!(
        message(lua.load(r"'ab\xFF'").eval::<String>()),
        "invalid UTF-8 at byte 3"
    );
    assert_eq!(
        message(lua.load("true").eval::<String>()),
        "string expected, got boolean"
    );
    assert_eq!(kind(lua.load("'ab'").eval::<char>()), ErrorKind::Conversion);
}

#[test]
fn only_nil_and_false_are_false_and_only_nil_is_none() {
    let lua = Lua::new();
    assert_eq!(
        eval::<(bool, bool, bool)>(&lua, "0, false"),
        (true, false, false)
    );
    assert_eq!(
        eval::<(Option<bool>, Option<bool>)>(&lua, "false, nil"),
        (Some(false), None)
    );
}

#[test]
fn collections_go_there_and_back() {
    fn round_trip<T: IntoLua + FromLua + Clone + PartialEq + std::fmt::Debug>(value: T) {
        let lua = Lua::new();
        assert_eq!(
            lua.unpack::<T>(lua.pack(value.clone()).unwrap()).unwrap(),
            value
        );
    }
    round_trip(vec![vec![1.5], vec![], vec![2.0, 3.0]]);
    round_trip(["a".to_owned(), "b".to_owned()]);
    round_trip(
        (0..500)
            .map(|n| (format!("key {n}"), n))
            .collect::<HashMap<_, _>>(),
    );
    round_trip(BTreeMap::from([(-1, true), (1, false), (9, true)]));
    round_trip(BTreeSet::from([1, 2, 40]));
    round_trip(LightUserData(std::ptr::dangling_mut()));

    let lua = Lua::new();
    assert_eq!(
        eval::<BTreeSet<char>>(&lua, "{ 'a', b = true, c = false }"),
        ['a', 'b'].into()
    );
    assert_eq!(
        message(lua.load("{ 1 }").eval::<[u8; 2]>()),
        "2 elements expected, got 1"
    );
}

#[test]
fn lists_are_adjusted_as_in_an_assignment() {
    let lua = Lua::new();
    assert_eq!(eval::<(u8, Option<u8>)>(&lua, "1"), (1, None));
    assert_eq!(eval::<u8>(&lua, "1, 2, 3"), 1);
    let (first, rest): (u8, Variadic<u8>) = eval(&lua, "1, 2, 3");
    assert_eq!((first, rest.into_vec()), (1, vec![2, 3]));
    assert_eq!(eval::<(Value, Value, MultiValue)>(&lua, "1").2.len(), 0);
    assert_eq!(eval::<MultiValue>(&lua, "nil, nil").len(), 2);

    let values = (1, "two", Variadic::from(vec![3.5, 4.5]))
        .into_lua_multi(&lua)
        .unwrap();
    let back = <(u8, String, f32, f32)>::from_lua_multi(values, &lua).unwrap();
    assert_eq!(back, (1, "two".into(), 3.5, 4.5));
}

#[test]
fn a_list_longer_than_the_stack_is_an_error() {
    let lua = Lua::new();
    let count = |length| {
        lua.load("return select('#', ...)")
            .call::<u32>(Variadic::from_iter(0..length))
    };
    assert_eq!(message(count(2_000_000)), "stack overflow");
    assert_eq!(count(100_000).unwrap(), 100_000);
}

#[test]
fn equality_of_values_is_that_of_lua() {
    let lua = Lua::new();
    assert_eq!(Value::Integer(1), Value::Number(1.0));
    assert_ne!(Value::Integer(i64::MAX), Value::Number(2f64.powi(63)));
    let (a, b): (Value, Value) = eval(
        &lua,
        "local mt = { __eq = function() return true end }
        return setmetatable({}, mt), setmetatable({}, mt)",
    );
    assert_ne!(a, b);
    assert!(a.equals(&b).unwrap());
    assert_eq!(Value::Number(1e15).to_string().unwrap(), "1e+15");
}

/// Collects garbage whenever it is converted.
#[derive(Debug, PartialEq)]
struct Collecting(String);

impl IntoLua for Collecting {
    fn into_lua(self, lua: &Lua) -> LuaResult<Value> {
        churn(lua);
        self.0.into_lua(lua)
    }
}

impl FromLua for Collecting {
    fn from_lua(value: Value, lua: &Lua) -> LuaResult<Self> {
        churn(lua);
        String::from_lua(value, lua).map(Collecting)
    }
}

#[test]
fn a_conversion_may_collect_while_others_are_under_way() {
    let lua = Lua::new();
    let word = |letter: &str| Collecting(letter.repeat(60));
    let table = lua.create_table().unwrap();
    table.set(word("k"), word("v")).unwrap();
    let entries: Vec<(Collecting, Collecting)> = table.pairs().collect::<LuaResult<_>>().unwrap();
    assert_eq!(entries, [(word("k"), word("v"))]);

    let swap = lua
        .create_function(|_, (a, b): (Collecting, Collecting)| Ok((b, a)))
        .unwrap();
    let swapped: (Collecting, Collecting) = swap.call((word("a"), word("b"))).unwrap();
    assert_eq!(swapped, (word("b"), word("a")));
}
