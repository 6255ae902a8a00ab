//! Checking a C function's arguments.
//!
//! Each check handles a value of the exact type by itself, and leaves the rest to a cold function.

use std::ffi::c_int;

use grua_runtime::value::Value;
use grua_runtime::vm::{Throw, Vm};

use crate::abi::{NONE, Out, Text};
use crate::index::Index;
use crate::lua::read::{lua_tolstring, lua_type, read, type_name};
use crate::lua::stack::lua_checkstack;
use crate::state::State;

/// C may check any index, and the complaint then shows that index.
fn complain(vm: &mut Vm, index: Index, problem: impl AsRef<[u8]>) -> Throw {
    vm.numbered_arg_error(index.0.into(), problem.as_ref())
}

#[cold]
#[inline(never)]
pub fn raise_type_error(state: State, index: Index, expected: &[u8]) -> ! {
    let found = state.get(index);
    state.raise(state.with(|vm| {
        let problem = vm.type_mismatch(expected, found);
        complain(vm, index, problem)
    }))
}

#[unsafe(no_mangle)]
extern "C" fn luaL_argerror(state: State, index: Index, problem: Text) -> c_int {
    state.attempt(|vm| Err(complain(vm, index, problem.bytes())))
}

#[unsafe(no_mangle)]
extern "C" fn luaL_checktype(state: State, index: Index, kind: c_int) {
    if lua_type(state, index) != kind {
        raise_type_error(state, index, type_name(kind).to_bytes());
    }
}

#[unsafe(no_mangle)]
extern "C" fn luaL_checkany(state: State, index: Index) {
    if lua_type(state, index) == NONE {
        luaL_argerror(state, index, c"value expected".into());
    }
}

#[cold]
#[inline(never)]
extern "C" fn coerce_to_float(state: State, index: Index) -> f64 {
    let float = state.value(index).to_float();
    float.unwrap_or_else(|| raise_type_error(state, index, b"number"))
}

#[cold]
#[inline(never)]
extern "C" fn coerce_to_int(state: State, index: Index) -> i64 {
    state.value(index).to_int().unwrap_or_else(|| {
        coerce_to_float(state, index);
        state.attempt(|vm| Err(complain(vm, index, "number has no integer representation")))
    })
}

#[unsafe(no_mangle)]
extern "C" fn luaL_checknumber(state: State, index: Index) -> f64 {
    read(state, index, move |value| match value.as_number() {
        Some(number) => number.to_float(),
        None => coerce_to_float(state, index),
    })
}

#[unsafe(no_mangle)]
extern "C" fn luaL_checkinteger(state: State, index: Index) -> i64 {
    read(state, index, move |value| {
        value
            .as_int()
            .unwrap_or_else(|| coerce_to_int(state, index))
    })
}

#[unsafe(no_mangle)]
extern "C" fn luaL_checklstring(state: State, index: Index, length: Out<usize>) -> Text {
    let text = lua_tolstring(state, index, length);
    if text.is_null() {
        raise_type_error(state, index, b"string");
    }
    text
}

#[inline(always)]
fn is_omitted(state: State, index: Index) -> bool {
    read(state, index, Value::is_nil)
}

#[unsafe(no_mangle)]
extern "C" fn luaL_optnumber(state: State, index: Index, default: f64) -> f64 {
    if is_omitted(state, index) {
        default
    } else {
        luaL_checknumber(state, index)
    }
}

#[unsafe(no_mangle)]
extern "C" fn luaL_optinteger(state: State, index: Index, default: i64) -> i64 {
    if is_omitted(state, index) {
        default
    } else {
        luaL_checkinteger(state, index)
    }
}

#[unsafe(no_mangle)]
extern "C" fn luaL_optlstring(
    state: State,
    index: Index,
    default: Text,
    length: Out<usize>,
) -> Text {
    if !is_omitted(state, index) {
        return luaL_checklstring(state, index, length);
    }
    length.set(default.get().map_or(0, <[u8]>::len));
    default
}

#[unsafe(no_mangle)]
unsafe extern "C" fn luaL_checkoption(
    state: State,
    index: Index,
    default: Text,
    options: *const Text,
) -> c_int {
    let name = if !default.is_null() && is_omitted(state, index) {
        default.bytes()
    } else {
        luaL_checklstring(state, index, Out::UNWANTED).bytes()
    };
    // SAFETY: the caller's list ends in a null pointer.
    let mut options = (0..).map_while(|number| unsafe { *options.add(number) }.get());
    match options.position(|option| option == name) {
        Some(number) => number as c_int,
        None => state.attempt(|vm| {
            Err(complain(
                vm,
                index,
                [b"invalid option '", name, b"'"].concat(),
            ))
        }),
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn luaL_checkstack(state: State, room: c_int, purpose: Text) {
    if lua_checkstack(state, room) == 0 {
        state.raise(state.with(|vm| match purpose.get() {
            None => vm.error("stack overflow"),
            Some(purpose) => vm.error_of(&[b"stack overflow (", purpose, b")"]),
        }));
    }
}
