//! The same source for grua and for mlua. `compare.sh` runs it on each.

use std::hint::black_box;

use criterion::{Criterion, criterion_group, criterion_main};
#[cfg(feature = "grua")]
use grua as binding;
#[cfg(not(feature = "grua"))]
use mlua as binding;

use binding::{Function, IntoLua, Lua, Table, UserData, UserDataFields, UserDataMethods};

/// How often a script's loop runs in one measured call.
const TURNS: i64 = 10_000;

/// Measures a Lua loop whose body uses `subject` to count `sum` up by one.
fn hot_loop(criterion: &mut Criterion, name: &str, lua: &Lua, body: &str, subject: impl IntoLua) {
    let source = format!(
        "local subject = ...
         return function(turns) local sum = 0 for _ = 1, turns do {body} end return sum end"
    );
    let run: Function = lua.load(&source).call(subject).unwrap();
    criterion.bench_function(name, |bencher| {
        bencher.iter(|| assert_eq!(run.call::<i64>(TURNS).unwrap(), TURNS));
    });
}

fn lua_calls_rust(criterion: &mut Criterion) {
    let lua = Lua::new();
    let add = lua
        .create_function(|_, (a, b): (i64, i64)| Ok(a + b))
        .unwrap();
    hot_loop(criterion, "callback", &lua, "sum = subject(sum, 1)", &add);
    #[cfg(feature = "grua")]
    let add = lua.create_numeric_function(|a: i64, b: i64| a + b).unwrap();
    hot_loop(
        criterion,
        "numeric_callback",
        &lua,
        "sum = subject(sum, 1)",
        add,
    );
}

struct Stepper(i64);

impl UserData for Stepper {
    fn add_methods<M: UserDataMethods<Self>>(methods: &mut M) {
        methods.add_method("after", |_, this, value: i64| Ok(value + this.0));
    }
}

struct Stride(i64);

impl UserData for Stride {
    fn add_fields<F: UserDataFields<Self>>(fields: &mut F) {
        fields.add_field_method_get("length", |_, this| Ok(this.0));
    }
}

fn userdata(criterion: &mut Criterion) {
    let lua = Lua::new();
    hot_loop(
        criterion,
        "userdata_method",
        &lua,
        "sum = subject:after(sum)",
        Stepper(1),
    );
    hot_loop(
        criterion,
        "userdata_field",
        &lua,
        "sum = sum + subject.length",
        Stride(1),
    );
}

fn rust_calls_lua(criterion: &mut Criterion) {
    let lua = Lua::new();
    let add: Function = lua.load("function(a, b) return a + b end").eval().unwrap();
    criterion.bench_function("call_lua", |bencher| {
        bencher.iter(|| assert_eq!(add.call::<i64>((black_box(20), 22)).unwrap(), 42));
    });
}

fn tables(criterion: &mut Criterion) {
    let lua = Lua::new();
    let table: Table = lua
        .load("{ 10, 20, 30, name = 'ship', speed = 7, crew = {} }")
        .eval()
        .unwrap();
    criterion
        .bench_function("get_field", |bencher| {
            bencher.iter(|| assert_eq!(table.get::<i64>(black_box("speed")).unwrap(), 7));
        })
        .bench_function("set_field", |bencher| {
            bencher.iter(|| table.set(black_box("speed"), black_box(7)).unwrap());
        })
        .bench_function("get_index", |bencher| {
            bencher.iter(|| assert_eq!(table.get::<i64>(black_box(2)).unwrap(), 20));
        })
        .bench_function("set_index", |bencher| {
            bencher.iter(|| table.set(black_box(2), black_box(20)).unwrap());
        })
        .bench_function("get_table", |bencher| {
            bencher.iter(|| table.get::<Table>(black_box("crew")).unwrap());
        });
}

fn states(criterion: &mut Criterion) {
    criterion.bench_function("create_state", |bencher| bencher.iter(Lua::new));
}

criterion_group!(
    benches,
    lua_calls_rust,
    userdata,
    rust_calls_lua,
    tables,
    states
);
criterion_main!(benches);
