//! Reading and writing tables, metatables and user values.

use std::ffi::{c_int, c_void};

use grua_runtime::heap::Gc;
use grua_runtime::object::Table;
use grua_runtime::value::Value;
use grua_runtime::vm::Vm;

use crate::abi::{Text, type_of};
use crate::index::Index;
use crate::state::State;

/// Pushes a value that was looked up, and gives its type.
#[inline(always)]
pub fn give(state: State, value: Value) -> c_int {
    state.push(value);
    type_of(value)
}

#[unsafe(no_mangle)]
extern "C" fn lua_getglobal(state: State, name: Text) -> c_int {
    give(
        state,
        state.run(0, move |vm| vm.field(vm.globals(), name.bytes())),
    )
}

#[unsafe(no_mangle)]
extern "C" fn lua_getfield(state: State, index: Index, name: Text) -> c_int {
    let object = state.value(index);
    give(
        state,
        state.run(0, move |vm| vm.field(object, name.bytes())),
    )
}

#[unsafe(no_mangle)]
extern "C" fn lua_gettable(state: State, index: Index) -> c_int {
    let (object, key) = (state.value(index), state.pop());
    give(state, state.run(0, move |vm| vm.index(object, key)))
}

#[unsafe(no_mangle)]
extern "C" fn lua_geti(state: State, index: Index, key: i64) -> c_int {
    let object = state.value(index);
    let value = match object.as_table().map(|table| table.get_int(key)) {
        Some(element) if !element.is_nil() => element,
        _ => state.run(0, move |vm| vm.index(object, key.into())),
    };
    give(state, value)
}

/// Pushes what `look_up` finds in a table. What is not a table holds nothing.
#[inline(always)]
fn give_raw(state: State, object: Value, look_up: impl FnOnce(Gc<Table>) -> Value) -> c_int {
    give(state, object.as_table().map_or(Value::NIL, look_up))
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawget(state: State, index: Index) -> c_int {
    let (object, key) = (state.value(index), state.pop());
    give_raw(state, object, |table| table.raw_get(key))
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawgeti(state: State, index: Index, key: i64) -> c_int {
    give_raw(state, state.value(index), |table| table.get_int(key))
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawgetp(state: State, index: Index, key: *mut c_void) -> c_int {
    give_raw(state, state.value(index), |table| {
        table.raw_get(Value::pointer(key))
    })
}

#[unsafe(no_mangle)]
extern "C" fn lua_setglobal(state: State, name: Text) {
    let value = state.pop();
    state.run(0, move |vm| {
        vm.assign_field(vm.globals(), name.bytes(), value)
    });
}

#[unsafe(no_mangle)]
pub extern "C" fn lua_setfield(state: State, index: Index, name: Text) {
    let (object, value) = (state.value(index), state.pop());
    state.run(0, move |vm| vm.assign_field(object, name.bytes(), value));
}

#[unsafe(no_mangle)]
extern "C" fn lua_settable(state: State, index: Index) {
    let (object, value, key) = (state.value(index), state.pop(), state.pop());
    state.run(0, move |vm| vm.assign(object, key, value));
}

#[unsafe(no_mangle)]
extern "C" fn lua_seti(state: State, index: Index, key: i64) {
    let (object, value) = (state.value(index), state.pop());
    state.run(0, move |vm| vm.assign(object, key.into(), value));
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawset(state: State, index: Index) {
    let (table, value, key) = (state.table(index), state.pop(), state.pop());
    raw_set(state, table, key, value);
}

#[inline(always)]
fn raw_set(state: State, table: Gc<Table>, key: Value, value: Value) {
    let kept = [table.into(), key, value];
    state.attempt(move |vm| vm.retrying_with(kept, move |vm| vm.raw_set(table, key, value)));
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawseti(state: State, index: Index, key: i64) {
    #[cold]
    #[inline(never)]
    fn retry(state: State, table: Gc<Table>, key: i64, value: Value) {
        let store = move |vm: &mut Vm| vm.raw_set(table, key.into(), value);
        state.attempt(move |vm| vm.retry([table.into(), value], store));
    }
    let (table, value) = (state.table(index), state.pop());
    if table.set_int(&mut state.vm().heap, key, value).is_err() {
        retry(state, table, key, value);
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawsetp(state: State, index: Index, key: *mut c_void) {
    let (table, value) = (state.table(index), state.pop());
    raw_set(state, table, Value::pointer(key), value);
}

#[unsafe(no_mangle)]
extern "C" fn lua_next(state: State, index: Index) -> c_int {
    let (object, key) = (state.value(index), state.pop());
    match object.as_table().map_or(Ok(None), |table| table.next(key)) {
        Ok(Some((key, value))) => {
            state.push(key);
            state.push(value);
            1
        }
        Ok(None) => 0,
        Err(_) => state.attempt(|vm| Err(vm.runtime_error("invalid key to 'next'"))),
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_getmetatable(state: State, index: Index) -> c_int {
    let metatable = state.vm().metatable(state.value(index));
    metatable
        .inspect(|&table| state.push(table))
        .is_some()
        .into()
}

#[unsafe(no_mangle)]
extern "C" fn lua_setmetatable(state: State, index: Index) -> c_int {
    let (object, metatable) = (state.value(index), state.pop());
    state.attempt(move |vm| vm.set_metatable(object, metatable.as_table()).map(|()| 1))
}

#[unsafe(no_mangle)]
extern "C" fn lua_getuservalue(state: State, index: Index) -> c_int {
    let userdata = state.value(index).as_userdata();
    give(
        state,
        userdata.map_or(Value::NIL, |userdata| userdata.user_value()),
    )
}

#[unsafe(no_mangle)]
extern "C" fn lua_setuservalue(state: State, index: Index) {
    let (object, value) = (state.value(index), state.pop());
    if let Some(userdata) = object.as_userdata() {
        userdata.set_user_value(&mut state.vm().heap, value);
    }
}
