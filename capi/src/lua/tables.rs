//! Reading and writing tables, metatables and user values.

use std::ffi::{c_int, c_void};

use grua_runtime::heap::Gc;
use grua_runtime::object::Userdata;
use grua_runtime::value::Value;
use grua_runtime::vm::{Throw, Vm};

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
    give(
        state,
        state.run(0, move |vm| vm.field(index.value(vm), name.bytes())),
    )
}

#[unsafe(no_mangle)]
extern "C" fn lua_gettable(state: State, index: Index) -> c_int {
    let value = state.run(1, move |vm| {
        let (object, key) = (index.value(vm), vm.pop());
        vm.index(object, key)
    });
    give(state, value)
}

#[unsafe(no_mangle)]
extern "C" fn lua_geti(state: State, index: Index, key: i64) -> c_int {
    let value = state.run(0, move |vm| {
        let object = index.value(vm);
        match object.as_table().map(|table| table.get_int(key)) {
            Some(element) if !element.is_nil() => Ok(element),
            _ => vm.index(object, key.into()),
        }
    });
    give(state, value)
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawget(state: State, index: Index) -> c_int {
    state.with(move |vm| {
        let value = index.table(vm).raw_get(Index::TOP.value(vm));
        Index::TOP.set(vm, value);
        type_of(value)
    })
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawgeti(state: State, index: Index, key: i64) -> c_int {
    state.with(move |vm| give(state, index.table(vm).get_int(key)))
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawgetp(state: State, index: Index, key: *mut c_void) -> c_int {
    state.with(move |vm| give(state, index.table(vm).raw_get(Value::pointer(key))))
}

#[unsafe(no_mangle)]
extern "C" fn lua_setglobal(state: State, name: Text) {
    state.run(1, move |vm| {
        let value = vm.pop();
        vm.assign_field(vm.globals(), name.bytes(), value)
    });
}

#[unsafe(no_mangle)]
extern "C" fn lua_setfield(state: State, index: Index, name: Text) {
    state.run(1, move |vm| {
        let (object, value) = (index.value(vm), vm.pop());
        vm.assign_field(object, name.bytes(), value)
    });
}

#[unsafe(no_mangle)]
extern "C" fn lua_settable(state: State, index: Index) {
    state.run(2, move |vm| {
        let (object, value, key) = (index.value(vm), vm.pop(), vm.pop());
        vm.assign(object, key, value)
    });
}

#[unsafe(no_mangle)]
extern "C" fn lua_seti(state: State, index: Index, key: i64) {
    state.run(1, move |vm| {
        let (object, value) = (index.value(vm), vm.pop());
        vm.assign(object, key.into(), value)
    });
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawset(state: State, index: Index) {
    state.attempt(move |vm| {
        let (table, value, key) = (index.table(vm), vm.pop(), vm.pop());
        vm.raw_set(table, key, value)
    });
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawseti(state: State, index: Index, key: i64) {
    state.attempt(move |vm| {
        let (table, value) = (index.table(vm), vm.pop());
        table.set_int(&mut vm.heap, key, value).map_err(Throw::from)
    });
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawsetp(state: State, index: Index, key: *mut c_void) {
    state.attempt(move |vm| {
        let (table, value) = (index.table(vm), vm.pop());
        vm.raw_set(table, Value::pointer(key), value)
    });
}

#[unsafe(no_mangle)]
extern "C" fn lua_next(state: State, index: Index) -> c_int {
    state.attempt(move |vm| {
        let (table, key) = (index.table(vm), vm.pop());
        match table.next(key) {
            Ok(Some((key, value))) => vm.push_all(&[key, value]).map(|()| 1),
            Ok(None) => Ok(0),
            Err(_) => Err(vm.runtime_error("invalid key to 'next'")),
        }
    })
}

#[unsafe(no_mangle)]
extern "C" fn lua_getmetatable(state: State, index: Index) -> c_int {
    state.with(move |vm| {
        let metatable = vm.metatable(index.value(vm));
        metatable
            .inspect(|&table| state.push(table))
            .is_some()
            .into()
    })
}

#[unsafe(no_mangle)]
extern "C" fn lua_setmetatable(state: State, index: Index) -> c_int {
    state.attempt(move |vm| {
        let (object, metatable) = (index.value(vm), vm.pop());
        vm.set_metatable(object, metatable.as_table()).map(|()| 1)
    })
}

fn userdata_at(vm: &Vm, index: Index) -> Gc<Userdata> {
    let userdata = index.value(vm).as_userdata();
    userdata.expect("the C API was given an index that must hold a full userdata")
}

#[unsafe(no_mangle)]
extern "C" fn lua_getuservalue(state: State, index: Index) -> c_int {
    state.with(move |vm| give(state, userdata_at(vm, index).user_value()))
}

#[unsafe(no_mangle)]
extern "C" fn lua_setuservalue(state: State, index: Index) {
    state.with(move |vm| {
        let (userdata, value) = (userdata_at(vm, index), vm.pop());
        userdata.set_user_value(&mut vm.heap, value);
    });
}
