use grua::{ErrorKind, Lua, Nil, Table, Value};

use super::{churn, eval, kind, message};

#[test]
fn only_the_raw_methods_ignore_metamethods() {
    let lua = Lua::new();
    let (proxy, backing): (Table, Table) = eval(&lua, "local backing = { 'a', size = 3 }
        local function length() return #backing end
        return setmetatable({}, { __index = backing, __newindex = backing, __len = length }), backing");
    assert_eq!(proxy.get::<u8>("size").unwrap(), 3);
    assert_eq!(proxy.raw_get::<Value>("size").unwrap(), Nil);
    proxy.push("b").unwrap();
    assert_eq!(
        (proxy.len().unwrap(), proxy.raw_len(), backing.raw_len()),
        (2, 0, 2)
    );
    assert!(proxy.is_empty() && proxy.contains_key(2).unwrap());
    assert_eq!(proxy.pop::<char>().unwrap(), 'b');
    proxy.raw_push("c").unwrap();
    assert_eq!(
        (
            proxy.get::<char>(1).unwrap(),
            backing.get::<char>(1).unwrap()
        ),
        ('c', 'a')
    );
    assert_eq!(
        proxy.metatable().unwrap().get::<Table>("__index").unwrap(),
        backing
    );
    proxy.set_metatable(None).unwrap();
    assert!(!proxy.contains_key("size").unwrap());
}

#[test]
fn bad_keys_and_failing_metamethods_are_errors() {
    let lua = Lua::new();
    let table: Table = eval(
        &lua,
        "setmetatable({}, { __index = function(_, key) error('no ' .. key) end })",
    );
    assert_eq!(message(table.set(Nil, 1)), "table index is nil");
    assert_eq!(message(table.raw_set(f64::NAN, 1)), "table index is NaN");
    assert_eq!(message(table.get::<Value>("milk")), "test:1: no milk");
    let empty = lua.create_table().unwrap();
    assert_eq!(
        message(empty.call_method::<()>("run", ())),
        "attempt to call a nil value (method 'run')"
    );
    assert_eq!(
        kind(lua.create_table_with_capacity(usize::MAX, usize::MAX)),
        ErrorKind::Memory
    );
    assert_eq!(empty.pop::<Value>().unwrap(), Nil);
}

#[test]
fn entries_can_be_removed_and_collected_during_a_walk() {
    let lua = Lua::new();
    let fresh = || {
        eval::<Table>(
            &lua,
            "local t = { 1, 2 } for i = 3, 40 do t[('k'):rep(i * 3)] = i end return t",
        )
    };
    let mut sums = [0, 0];
    let table = fresh();
    for entry in table.pairs::<Value, u32>() {
        let (key, value) = entry.unwrap();
        table.set(key, Nil).unwrap();
        churn(&lua);
        sums[0] += value;
    }
    assert!(table.is_empty());
    let table = fresh();
    let visit = |key: Value, value: u32| {
        sums[1] += value;
        table.set(key, Nil).map(|()| churn(&lua))
    };
    table.for_each(visit).unwrap();
    assert_eq!(sums, [820, 820]);
}

#[test]
fn iterators_go_on_after_a_value_that_does_not_convert() {
    let lua = Lua::new();
    let table: Table = eval(&lua, "{ 1, {}, 3 }");
    let values: Vec<_> = table.sequence_values::<u8>().map(Result::ok).collect();
    assert_eq!(values, [Some(1), None, Some(3)]);
    assert_eq!(
        table.pairs::<u8, u8>().flatten().collect::<Vec<_>>(),
        [(1, 1), (3, 3)]
    );
}

#[test]
fn compiled_code_sees_a_global_that_the_host_changes() {
    super::in_each_mode(|lua| {
        let sum: grua::Function = eval(
            lua,
            "function() local s = 0 for i = 1, 1e5 do s = s + step end return s end",
        );
        for step in [1, 1, 1, 2, 3] {
            lua.globals().set("step", step).unwrap();
            assert_eq!(sum.call::<u32>(()).unwrap(), step * 100_000);
        }
    });
}
