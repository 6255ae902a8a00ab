//! Named types of userdata, and what metatables make of a value.

use std::ffi::{c_int, c_void};
use std::ptr;

use grua_runtime::value::Value;
use grua_runtime::vm::{Throw, Vm};

use super::arguments::raise_type_error;
use crate::abi::{Out, Text, type_of};
use crate::index::Index;
use crate::lua::read::userdata_address;
use crate::lua::tables::give;
use crate::state::State;

/// What the registry holds under the name of a type.
#[inline(always)]
fn registered(vm: &mut Vm, name: Text) -> Result<Value, Throw> {
    vm.field(vm.registry().into(), name.bytes())
}

#[unsafe(no_mangle)]
extern "C" fn luaL_newmetatable(state: State, name: Text) -> c_int {
    state.run(0, |vm| {
        let existing = registered(vm, name)?;
        if !existing.is_nil() {
            return vm.push(existing).map(|()| 0);
        }
        let (metatable, key) = vm.retrying(|vm| {
            let (metatable, key) = (vm.heap.new_table(0, 2)?, vm.heap.new_string(name.bytes())?);
            vm.set_raw_field(metatable, "__name", key)?;
            Ok((metatable, key))
        })?;
        vm.push(metatable)?;
        vm.assign(vm.registry().into(), key.into(), metatable.into())
            .map(|()| 1)
    })
}

#[unsafe(no_mangle)]
extern "C" fn luaL_setmetatable(state: State, name: Text) {
    let object = state.value(Index::TOP);
    state.run(0, move |vm| {
        let metatable = registered(vm, name)?;
        vm.set_metatable(object, metatable.as_table())
    });
}

#[unsafe(no_mangle)]
extern "C" fn luaL_testudata(state: State, index: Index, name: Text) -> *mut c_void {
    let value = state.value(index);
    state.run(0, move |vm| {
        let address = userdata_address(value);
        Ok(match vm.metatable(value).filter(|_| !address.is_null()) {
            Some(metatable) if registered(vm, name)? == metatable.into() => address,
            _ => ptr::null_mut(),
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn luaL_checkudata(state: State, index: Index, name: Text) -> *mut c_void {
    let address = luaL_testudata(state, index, name);
    if address.is_null() {
        raise_type_error(state, index, name.bytes());
    }
    address
}

fn metafield(vm: &mut Vm, object: Value, name: Text) -> Result<Value, Throw> {
    let Some(metatable) = vm.metatable(object) else {
        return Ok(Value::NIL);
    };
    let key = vm.retrying_with([object], |vm| Ok(vm.heap.new_string(name.bytes())?))?;
    Ok(metatable.raw_get(key.into()))
}

#[unsafe(no_mangle)]
extern "C" fn luaL_getmetafield(state: State, index: Index, name: Text) -> c_int {
    let object = state.value(index);
    let field = state.attempt(|vm| metafield(vm, object, name));
    if field.is_nil() {
        type_of(field)
    } else {
        give(state, field)
    }
}

#[unsafe(no_mangle)]
extern "C" fn luaL_callmeta(state: State, index: Index, name: Text) -> c_int {
    let object = state.value(index);
    state.run(0, |vm| {
        let method = metafield(vm, object, name)?;
        if method.is_nil() {
            return Ok(0);
        }
        let result = vm.call_with(method, &[object])?;
        vm.push(result).map(|()| 1)
    })
}

#[unsafe(no_mangle)]
extern "C" fn luaL_tolstring(state: State, index: Index, length: Out<usize>) -> Text {
    let value = state.value(index);
    let string = state.run(0, |vm| vm.stringify(value));
    state.push(string);
    state.collect_if_due();
    length.text_of(string)
}

#[unsafe(no_mangle)]
extern "C" fn luaL_len(state: State, index: Index) -> i64 {
    let value = state.value(index);
    state.run(0, move |vm| {
        let length = vm.length(value)?.to_int();
        length.ok_or_else(|| vm.error("object length is not an integer"))
    })
}
