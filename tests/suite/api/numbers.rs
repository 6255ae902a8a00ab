use grua::{ErrorKind, Lua, Table};

use super::{define, eval, exec, in_each_mode, kind, message, panic_of};

#[test]
fn numeric_functions_take_any_mix_of_types() {
    in_each_mode(|lua| {
        let mix = |a: i64, b: f64, c: i64, d: f64, e: i64, f: i64| (a - c + e * f) as f64 * b + d;
        define(lua, "mix", lua.create_numeric_function(mix));
        define(lua, "one", lua.create_numeric_function(|| 1_i64));
        let (ours, theirs): (f64, f64) = eval(
            lua,
            "local ours, theirs = 0, 0
            for i = 1, 200000 do
              ours = ours + mix(i, 0.5, one(), i, 2.0, i % 7)
              theirs = theirs + ((i - 1 + 2 * (i % 7)) * 0.5 + i)
            end
            return ours, theirs",
        );
        assert_eq!(ours, theirs);
    });
}

#[test]
fn a_hot_numeric_function_still_checks_its_arguments() {
    in_each_mode(|lua| {
        define(lua, "half", lua.create_numeric_function(|n: i64| n / 2));
        let run = |last| {
            exec(
                lua,
                &format!("for i = 1, 200000 do half(i < 200000 and i or {last}) end"),
            )
        };
        run("'8'").unwrap();
        assert_eq!(
            message(run("0.5")),
            "test:1: bad argument #1 to 'half' (number has no integer representation)"
        );
        assert_eq!(
            message(run("{}")),
            "test:1: bad argument #1 to 'half' (number expected, got table)"
        );
    });
}

#[test]
fn a_panic_in_a_hot_numeric_function_reaches_the_host() {
    in_each_mode(|lua| {
        let check = |n: i64| if n < 200_000 { n } else { panic!("too large") };
        define(lua, "check", lua.create_numeric_function(check));
        for last in ["200000", "math.maxinteger"] {
            let source = format!("pcall(function() for i = 1, {last} do check(i) end end)");
            assert_eq!(panic_of(|| exec(lua, &source)), "too large");
        }
        assert_eq!(eval::<i64>(lua, "check(1)"), 1);
    });
}

#[test]
fn a_numeric_function_cannot_use_the_state() {
    in_each_mode(|lua| {
        let globals = lua.globals();
        let probe = move |n: i64| {
            i64::from(n % 50_000 == 0 && kind(globals.set("x", n)) == ErrorKind::Borrowed)
        };
        define(lua, "probe", lua.create_numeric_function(probe));
        assert_eq!(
            eval::<i64>(
                lua,
                "local n = 0 for i = 1, 200000 do n = n + probe(i) end return n"
            ),
            4
        );
    });
}

#[test]
fn a_script_and_the_host_take_turns_on_one_array() {
    in_each_mode(|lua| {
        let numbers: Vec<i64> = (1..=50_000).collect();
        let table = lua.create_table_from_slice(&numbers).unwrap();
        let double = lua
            .load("local t = ... for i = 1, #t do t[i] = t[i] * 2 end")
            .into_function()
            .unwrap();
        for _ in 0..3 {
            double.call::<()>(&table).unwrap();
            table
                .with_slice_mut(|slice: &mut [i64]| slice.iter_mut().for_each(|n| *n += 1))
                .unwrap();
        }
        let expected: Vec<_> = numbers.iter().map(|n| n * 8 + 7).collect();
        assert_eq!(table.with_slice(<[i64]>::to_vec).unwrap(), expected);
    });
}

#[test]
fn any_sequence_of_one_number_type_is_a_slice() {
    let lua = Lua::new();
    for (source, length) in [
        ("t = {}", 0),
        ("t = { name = 'x', 1.0, 2.0 }", 2),
        ("t = {} for i = 0, 9 do t[i] = i + 0.0 end", 9),
        ("t = { [0] = 'zero', 1.0 }", 1),
        ("t = {} for i = 100, 1, -1 do t[i] = i + 0.0 end", 100),
        ("t = { [3] = 3.0, [2] = 2.0, [1] = 1.0, x = 0 }", 3),
        ("t = { 1, 'two' } t[1], t[2] = 1.0, 2.0", 2),
        ("t = { 1.0, 2.0, 3.0 } t[3] = nil", 2),
        ("t = { 1.0, 2.0, 3.0, [7] = 7.0 }", 3),
        ("t = { 1.0, 2.0, 3.0, [7] = 'seven' }", 3),
        ("t = { 1.0, 2.0, 3.0, [700] = 7.0 }", 3),
        ("t = { [0] = 0, 1.0, 2.0, [7] = 7 }", 2),
        ("t = { [7] = 7 }", 0),
    ] {
        exec(&lua, source).unwrap();
        let slice = eval::<Table>(&lua, "t").with_slice(<[f64]>::to_vec);
        assert_eq!(
            slice.unwrap(),
            Vec::from_iter((1..=length).map(f64::from)),
            "{source}"
        );
    }
}

#[test]
fn a_slice_names_the_element_of_another_type() {
    let lua = Lua::new();
    let failure = |source| message(eval::<Table>(&lua, source).with_slice(<[f64]>::len));
    assert_eq!(
        failure("{ 1.0, 2 }"),
        "array of floats expected, got integer at index 2"
    );
    assert_eq!(
        failure("{ 1.0, nil, 3.0 }"),
        "array of floats expected, got nil at index 2"
    );
}

#[test]
fn a_table_can_be_measured_while_it_lends_its_elements() {
    let lua = Lua::new();
    for source in [
        "{ 1, 2, 3 }",
        "{ 1, 2, 3, [7] = 7 }",
        "{ 1, 2, 3, [700] = 7 }",
    ] {
        let table: Table = eval(&lua, source);
        let measure = |slice: &mut [i64]| {
            slice.fill(0);
            let measures = (table.raw_len(), table.is_empty());
            slice.fill(5);
            measures
        };
        assert_eq!(
            table.with_slice_mut(measure).unwrap(),
            (3, false),
            "{source}"
        );
        assert_eq!(table.with_slice(<[i64]>::to_vec).unwrap(), [5; 3]);
    }
}

#[test]
fn the_state_is_sealed_while_it_lends_a_slice() {
    let lua = Lua::new();
    let table = lua.create_table_from_slice(&[1_i64, 2]).unwrap();
    let attempts = |_: &[i64]| {
        [
            table.push(3),
            table.with_slice_mut(<[i64]>::reverse),
            exec(&lua, ""),
        ]
        .map(kind)
    };
    assert_eq!(
        table.with_slice(attempts).unwrap(),
        [ErrorKind::Borrowed; 3]
    );
    assert_eq!(
        panic_of(|| table.with_slice(|_: &[i64]| panic!("oops"))),
        "oops"
    );
    table.push(3).unwrap();
    assert_eq!(table.raw_len(), 3);
}
