use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use grua::{ErrorKind, Lua, LuaSerdeExt, Value};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{eval, kind, message};

#[derive(Serialize, Deserialize, Debug, PartialEq)]
enum Shape {
    Dot,
    Circle(f64),
    Line(i32, i32),
    Frame { width: u8, label: Option<String> },
}

#[derive(Serialize, Deserialize, Debug, PartialEq)]
#[serde(deny_unknown_fields)]
struct Drawing {
    shapes: Vec<Shape>,
    #[serde(default)]
    layers: BTreeMap<u32, Option<char>>,
    author: Option<String>,
}

#[test]
fn a_rust_value_reads_naturally_in_lua_and_comes_back() {
    let lua = Lua::new();
    let drawing = Drawing {
        shapes: vec![
            Shape::Dot,
            Shape::Circle(0.5),
            Shape::Line(1, -2),
            Shape::Frame {
                width: 3,
                label: None,
            },
        ],
        layers: [(1, Some('a')), (2, None)].into(),
        author: None,
    };
    let value = lua.to_value(&drawing).unwrap();
    let check = "local d, null = ... local s = d.shapes
        return d.author == nil and d.layers[2] == null and s[1] == 'Dot' and s[2].Circle == 0.5
           and s[3].Line[2] == -2 and s[4].Frame.width == 3";
    assert!(lua.load(check).call::<bool>((&value, lua.null())).unwrap());
    assert_eq!(lua.from_value::<Drawing>(value).unwrap(), drawing);
    assert_eq!(kind(lua.to_value(&u64::MAX)), ErrorKind::Conversion);
}

#[test]
fn json_keeps_its_nulls_and_empty_containers() {
    let lua = Lua::new();
    let document =
        json!({ "list": [], "map": {}, "gaps": [1, null, 2.0], "none": null, "text": "é" });
    let value = lua.to_value(&document).unwrap();
    assert_eq!(serde_json::to_value(&value).unwrap(), document);
    assert_eq!(
        lua.from_value::<serde_json::Value>(value).unwrap(),
        document
    );
    let backwards: Value = eval(&lua, "{ [3] = 'c', [2] = 'b', [1] = 'a' }");
    assert_eq!(
        serde_json::to_string(&backwards).unwrap(),
        r#"["a","b","c"]"#
    );
}

#[test]
fn an_error_names_its_place() {
    let lua = Lua::new();
    let read = |source| lua.from_value::<Drawing>(eval(&lua, source));
    assert_eq!(
        read("{ shapes = { { Line = { 6 / 2, 1 } } } }")
            .unwrap()
            .shapes,
        [Shape::Line(3, 1)]
    );
    for (source, expected) in [
        ("{}", "missing field `shapes`"),
        (
            "{ {} }",
            "unknown field `1`, expected one of `shapes`, `layers`, `author`",
        ),
        (
            "{ shapes = { x = 'Dot' } }",
            "shapes: invalid type: map, expected a sequence",
        ),
        (
            "{ shapes = { 'Dot', { Frame = { width = 300 } } } }",
            "shapes[2].Frame.width: invalid value: integer `300`, expected u8",
        ),
        (
            "{ shapes = { { Line = { 1, 2, 3 } } } }",
            "shapes[1].Line: invalid length 3, expected fewer elements",
        ),
        (
            "{ shapes = {}, author = print }",
            "author: invalid type: function, expected a string",
        ),
    ] {
        assert_eq!(message(read(source)), expected);
    }
}

#[test]
fn a_cycle_is_an_error_and_a_huge_tree_heeds_the_deadline() {
    let lua = Lua::new();
    let cycle: Value = eval(&lua, "local t = {} t.a = t return t");
    let problem = "a table contains itself, or is nested too deeply";
    assert_eq!(
        serde_json::to_string(&cycle).unwrap_err().to_string(),
        problem
    );
    assert_eq!(
        message(lua.from_value::<serde_json::Value>(cycle)),
        format!("a.a.a.a.a.a.a.a...: {problem}")
    );

    let tree = eval(
        &lua,
        "local t = {} for i = 1, 100 do t = { t, t } end return t",
    );
    lua.set_deadline(Some(Instant::now() + Duration::from_millis(20)))
        .unwrap();
    assert_eq!(
        kind(lua.from_value::<serde_json::Value>(tree)),
        ErrorKind::Timeout
    );
}

#[test]
#[cfg(unix)]
fn the_deepest_table_is_converted_on_a_small_stack() {
    let lua = Lua::new();
    let cycle: Value = eval(&lua, "local t = {} t.a = t return t");
    let convert = move || {
        let written = serde_json::to_string(&cycle).unwrap_err().to_string();
        [written, message(lua.from_value::<serde_json::Value>(cycle))]
    };
    let thread = std::thread::Builder::new().stack_size(64 << 10);
    for problem in thread.spawn(convert).unwrap().join().unwrap() {
        assert!(problem.ends_with("is nested too deeply"), "{problem}");
    }
}
