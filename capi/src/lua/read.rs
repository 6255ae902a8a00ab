//! Asking what a value is, and converting it for C.

use std::ffi::{CStr, c_int, c_void};
use std::ptr;

use grua_runtime::value::{Tag, Value, View};
use grua_runtime::vm::address_of;

use crate::abi::{CFunction, NONE, Out, Text, type_of};
use crate::function::as_c_function;
use crate::index::Index;
use crate::state::State;

/// By type, from `LUA_TNONE` on.
const TYPE_NAMES: [&CStr; 10] = [
    c"no value",
    c"nil",
    c"boolean",
    c"userdata",
    c"number",
    c"string",
    c"table",
    c"function",
    c"userdata",
    c"thread",
];

/// Applies `read` to the value at an index, or to `nil` if there is none.
#[inline(always)]
pub fn read<T>(state: State, index: Index, read: impl FnOnce(Value) -> T + Copy) -> T {
    state.read(index, move |value| read(value.unwrap_or(Value::NIL)))
}

#[unsafe(no_mangle)]
pub extern "C" fn lua_type(state: State, index: Index) -> c_int {
    state.read(index, |value| value.map_or(NONE, type_of))
}

pub fn type_name(kind: c_int) -> &'static CStr {
    let name = TYPE_NAMES.get(kind.wrapping_sub(NONE) as usize);
    name.unwrap_or(&TYPE_NAMES[0])
}

#[unsafe(no_mangle)]
extern "C" fn lua_typename(_: Option<State>, kind: c_int) -> Text {
    type_name(kind).into()
}

#[unsafe(no_mangle)]
extern "C" fn lua_isnumber(state: State, index: Index) -> c_int {
    read(state, index, |value| value.to_number().is_some().into())
}

#[unsafe(no_mangle)]
extern "C" fn lua_isstring(state: State, index: Index) -> c_int {
    read(state, index, |value| {
        matches!(value.tag(), Tag::Str | Tag::Int | Tag::Float).into()
    })
}

#[unsafe(no_mangle)]
extern "C" fn lua_iscfunction(state: State, index: Index) -> c_int {
    read(state, index, |value| (value.tag() == Tag::Native).into())
}

#[unsafe(no_mangle)]
extern "C" fn lua_isinteger(state: State, index: Index) -> c_int {
    read(state, index, |value| (value.tag() == Tag::Int).into())
}

#[unsafe(no_mangle)]
extern "C" fn lua_isuserdata(state: State, index: Index) -> c_int {
    read(state, index, |value| {
        matches!(value.tag(), Tag::Userdata | Tag::Pointer).into()
    })
}

/// A converted number or else zero, with which of the two it is stored in `is_number`.
#[inline(always)]
fn report<T: Default>(number: Option<T>, is_number: Out<c_int>) -> T {
    is_number.set(number.is_some().into());
    number.unwrap_or_default()
}

#[unsafe(no_mangle)]
extern "C" fn lua_tonumberx(state: State, index: Index, is_number: Out<c_int>) -> f64 {
    #[inline(never)]
    extern "C" fn convert(state: State, index: Index, is_number: Out<c_int>) -> f64 {
        report(state.value(index).to_float(), is_number)
    }
    read(state, index, move |value| match value.as_number() {
        Some(number) => report(Some(number.to_float()), is_number),
        None => convert(state, index, is_number),
    })
}

#[unsafe(no_mangle)]
extern "C" fn lua_tointegerx(state: State, index: Index, is_number: Out<c_int>) -> i64 {
    #[inline(never)]
    extern "C" fn convert(state: State, index: Index, is_number: Out<c_int>) -> i64 {
        report(state.value(index).to_int(), is_number)
    }
    read(state, index, move |value| match value.as_int() {
        Some(int) => report(Some(int), is_number),
        None => convert(state, index, is_number),
    })
}

#[unsafe(no_mangle)]
extern "C" fn lua_toboolean(state: State, index: Index) -> c_int {
    read(state, index, |value| value.is_truthy().into())
}

#[unsafe(no_mangle)]
pub extern "C" fn lua_tolstring(state: State, index: Index, length: Out<usize>) -> Text {
    /// A number is replaced by its string, which keeps that alive.
    #[inline(never)]
    extern "C" fn convert(state: State, index: Index, length: Out<usize>) -> Text {
        let Some(number) = state.value(index).as_number() else {
            length.set(0);
            return Text::NULL;
        };
        let string = state.attempt(|vm| vm.retrying(|vm| Ok(vm.number_to_string(number)?)));
        state.set(index, string.into());
        state.collect_if_due();
        length.text_of(string)
    }
    read(state, index, move |value| match value.as_str() {
        Some(string) => length.text_of(string),
        None => convert(state, index, length),
    })
}

#[unsafe(no_mangle)]
extern "C" fn lua_rawlen(state: State, index: Index) -> usize {
    read(state, index, |value| match value.view() {
        View::Str(string) => string.bytes().len(),
        View::Table(table) => table.border() as usize,
        View::Userdata(userdata) => userdata.data_length(),
        _ => 0,
    })
}

#[unsafe(no_mangle)]
extern "C" fn lua_tocfunction(state: State, index: Index) -> Option<CFunction> {
    Some(as_c_function(state.vm(), state.value(index).as_native()?))
}

/// The block of a full userdata, or the pointer that a light one is.
#[inline(always)]
pub fn userdata_address(value: Value) -> *mut c_void {
    match value.view() {
        View::Userdata(userdata) => userdata.data().cast(),
        View::Pointer(pointer) => pointer,
        _ => ptr::null_mut(),
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_touserdata(state: State, index: Index) -> *mut c_void {
    read(state, index, userdata_address)
}

#[unsafe(no_mangle)]
extern "C" fn lua_tothread(state: State, index: Index) -> Option<State> {
    read(state, index, |value| value.as_thread().map(State::from))
}

#[unsafe(no_mangle)]
extern "C" fn lua_topointer(state: State, index: Index) -> *const c_void {
    read(state, index, |value| match value.tag() {
        Tag::Nil | Tag::Bool | Tag::Int | Tag::Float | Tag::Str => ptr::null(),
        _ => address_of(value) as *const c_void,
    })
}
