//! Making values.

use std::ffi::{c_int, c_void};

use grua_runtime::number;
use grua_runtime::value::{Slot, Value};

use crate::abi::{self, CFunction, Text, count};
use crate::function::{new_closure, plain_function, refuse};
use crate::state::State;

const MAX_UPVALUES: usize = 255;

#[unsafe(no_mangle)]
extern "C" fn lua_pushnil(state: State) {
    state.push(Value::NIL);
}

#[unsafe(no_mangle)]
extern "C" fn lua_pushboolean(state: State, truth: c_int) {
    state.push(truth != 0);
}

#[unsafe(no_mangle)]
extern "C" fn lua_pushinteger(state: State, int: i64) {
    state.push(int);
}

#[unsafe(no_mangle)]
extern "C" fn lua_pushnumber(state: State, float: f64) {
    state.push(float);
}

#[unsafe(no_mangle)]
extern "C" fn lua_pushlightuserdata(state: State, pointer: *mut c_void) {
    state.push(Value::pointer(pointer));
}

#[unsafe(no_mangle)]
extern "C" fn lua_pushthread(state: State) -> c_int {
    state.push_own(state.thread().into());
    (state.thread() == state.vm().main_thread()).into()
}

#[inline(always)]
pub fn push_bytes(state: State, bytes: &[u8]) -> Text {
    state
        .push_new(move |vm| Ok(vm.heap.new_string(bytes)?))
        .into()
}

/// Refuses a size that no block can have, as is a negative number that C has converted.
#[inline(always)]
fn check_size(state: State, size: usize) {
    #[cold]
    #[inline(never)]
    fn refuse_size(state: State) {
        state.attempt(|vm| Err(vm.runtime_error("memory allocation error: block too big")))
    }
    if isize::try_from(size).is_err() {
        refuse_size(state);
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lua_pushlstring(state: State, start: *const u8, length: usize) -> Text {
    check_size(state, length);
    // SAFETY: the caller gives that many bytes.
    push_bytes(state, unsafe { abi::block(start, length) })
}

#[unsafe(no_mangle)]
extern "C" fn lua_pushstring(state: State, text: Text) -> Text {
    match text.get() {
        Some(bytes) => push_bytes(state, bytes),
        None => {
            state.push(Value::NIL);
            Text::NULL
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_stringtonumber(state: State, text: Text) -> usize {
    let text = text.bytes();
    number::parse(text).map_or(0, |number| {
        state.push(number);
        text.len() + 1
    })
}

#[unsafe(no_mangle)]
pub extern "C" fn lua_pushcclosure(state: State, function: Option<CFunction>, upvalues: c_int) {
    let (function, upvalues) = (function.unwrap_or(refuse), count(upvalues));
    if upvalues == 0 {
        return state.push(plain_function(state.vm(), function));
    } else if upvalues > MAX_UPVALUES {
        return state.attempt(|vm| Err(vm.error("too many upvalues for a C function")));
    }
    state.require(upvalues);
    state.push_new(|vm| {
        let kept = vm.top() - upvalues;
        let values: Vec<_> = vm.frame_slots()[kept..].iter().map(Slot::get).collect();
        let closure = new_closure(vm, function, &values)?;
        vm.truncate(kept);
        Ok(closure)
    });
}

#[unsafe(no_mangle)]
extern "C" fn lua_createtable(state: State, elements: c_int, fields: c_int) {
    state.push_new(move |vm| Ok(vm.heap.new_table(count(elements), count(fields))?));
}

#[unsafe(no_mangle)]
pub extern "C" fn lua_newuserdata(state: State, size: usize) -> *mut u8 {
    check_size(state, size);
    let userdata = state.push_new(move |vm| Ok(vm.heap.new_userdata(size, None)?));
    userdata.data()
}
