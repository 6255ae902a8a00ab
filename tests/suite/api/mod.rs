//! The Rust API, used as a host uses it.

mod callbacks;
mod chunks;
mod conversions;
mod errors;
mod futures;
mod handles;
mod limits;
mod locale;
mod numbers;
mod resources;
mod sandbox;
mod scopes;
mod serde;
mod tables;
mod threads;
mod userdata;

use std::fmt::Debug;
use std::panic::{AssertUnwindSafe, catch_unwind};

use grua::{ErrorKind, FromLuaMulti, IntoLua, JitMode, Lua, LuaOptions, Result, StdLib};

fn state(mode: JitMode) -> Lua {
    Lua::new_with(StdLib::ALL_SAFE, LuaOptions::new().jit(mode)).unwrap()
}

fn in_each_mode(test: impl Fn(&Lua)) {
    for mode in [JitMode::Off, JitMode::On, JitMode::Eager] {
        println!("JIT {mode:?}");
        test(&state(mode));
    }
}

#[track_caller]
fn eval<R: FromLuaMulti>(lua: &Lua, source: &str) -> R {
    lua.load(source).set_name("=test").eval().unwrap()
}

fn exec(lua: &Lua, source: &str) -> Result<()> {
    lua.load(source).set_name("=test").exec()
}

#[track_caller]
fn define(lua: &Lua, name: &str, value: Result<impl IntoLua>) {
    lua.globals().set(name, value.unwrap()).unwrap();
}

#[track_caller]
fn kind<T: Debug>(result: Result<T>) -> ErrorKind {
    result.unwrap_err().kind()
}

#[track_caller]
fn message<T: Debug>(result: Result<T>) -> String {
    result.unwrap_err().message().into()
}

/// The text that `body` panics with.
#[track_caller]
fn panic_of<T: Debug>(body: impl FnOnce() -> T) -> &'static str {
    *catch_unwind(AssertUnwindSafe(body))
        .unwrap_err()
        .downcast()
        .unwrap()
}

/// Collects, and then reuses whatever that has freed.
fn churn(lua: &Lua) {
    lua.gc_collect().unwrap();
    exec(
        lua,
        "local t = {} for i = 1, 300 do t[i] = { 'x' .. i, ('y'):rep(i) } end",
    )
    .unwrap();
}

/// Calls a closure when it is dropped.
struct OnDrop<F: FnMut()>(F);

impl<F: FnMut()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        (self.0)();
    }
}

impl<F: FnMut()> grua::UserData for OnDrop<F> {}
