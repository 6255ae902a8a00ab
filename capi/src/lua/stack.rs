//! Rearranging the stack. Within the room that a thread has, this involves nothing but the thread.

use std::ffi::c_int;

use grua_runtime::value::Value;

use crate::abi::count;
use crate::index::Index;
use crate::state::State;

#[unsafe(no_mangle)]
extern "C" fn lua_absindex(state: State, index: Index) -> c_int {
    if index.is_relative() {
        lua_gettop(state) + 1 + index.0
    } else {
        index.0
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_gettop(state: State) -> c_int {
    state.top() as c_int
}

#[unsafe(no_mangle)]
extern "C" fn lua_settop(state: State, index: Index) {
    #[inline(never)]
    extern "C" fn extend(state: State, top: usize) {
        (state.top()..top).for_each(|_| state.push(Value::NIL));
    }
    match usize::try_from(index.0) {
        Err(_) => state.window().discard(!index.0 as usize),
        Ok(top) if top <= state.top() => state.window().discard(state.top() - top),
        Ok(top) => extend(state, top),
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn lua_pushvalue(state: State, index: Index) {
    #[inline(never)]
    extern "C" fn push_any(state: State, index: Index) {
        state.push(state.value(index));
    }
    match state.slot(index) {
        Some(slot) => state.push_own(slot.get()),
        None => push_any(state, index),
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn lua_rotate(state: State, index: Index, places: c_int) {
    let offset = index.offset(state.top());
    let (length, distance) = (
        state.top().saturating_sub(offset),
        places.unsigned_abs() as usize,
    );
    if distance < length {
        let count = if places < 0 {
            length - distance
        } else {
            distance
        };
        state.window().rotate(offset, count);
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_copy(state: State, from: Index, to: Index) {
    match state.slot(from).zip(state.slot(to)) {
        Some((slot, _)) => state.window().put(to.offset(state.top()), slot.get()),
        None => state.set(to, state.value(from)),
    }
}

#[unsafe(no_mangle)]
pub extern "C" fn lua_checkstack(state: State, room: c_int) -> c_int {
    #[inline(never)]
    extern "C" fn promise(state: State, room: usize) -> c_int {
        state.with(move |vm| vm.promise_room(room).into())
    }
    match state.window().has_room(count(room)) {
        true => 1,
        false => promise(state, count(room)),
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_xmove(from: State, to: State, values: c_int) {
    if from.thread() == to.thread() {
        return;
    }
    let values = count(values);
    from.require(values);
    let moved = &from.window().slots()[from.top() - values..];
    moved.iter().for_each(|slot| to.push(slot.get()));
    from.window().discard(values);
}
