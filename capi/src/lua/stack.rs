//! Rearranging the stack.

use std::ffi::c_int;

use super::read::read;
use crate::abi::count;
use crate::index::Index;
use crate::state::{State, apart};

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
    match state.direct() {
        Some(vm) => vm.top() as c_int,
        None => apart(move || state.with(|vm| vm.top() - vm.values_under_yield()) as c_int),
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_settop(state: State, index: Index) {
    #[inline(never)]
    extern "C" fn set_absolute(state: State, top: usize) {
        state.attempt(|vm| vm.set_top(top + vm.values_under_yield()));
    }
    if index.0 < 0 {
        state.with(move |vm| vm.truncate(index.position(vm)));
    } else {
        set_absolute(state, index.0 as usize);
    }
}

#[unsafe(no_mangle)]
extern "C" fn lua_pushvalue(state: State, index: Index) {
    read(state, index, move |value| state.push(value));
}

#[unsafe(no_mangle)]
extern "C" fn lua_rotate(state: State, index: Index, places: c_int) {
    state.with(move |vm| {
        let position = index.position(vm);
        let length = vm.top() + 1 - position;
        let distance = places.unsigned_abs() as usize;
        vm.rotate(
            position,
            if places < 0 {
                length - distance
            } else {
                distance
            },
        );
    });
}

#[unsafe(no_mangle)]
extern "C" fn lua_copy(state: State, from: Index, to: Index) {
    state.with(move |vm| to.set(vm, from.value(vm)));
}

#[unsafe(no_mangle)]
extern "C" fn lua_checkstack(state: State, room: c_int) -> c_int {
    state.with(move |vm| vm.promise_room(count(room)).into())
}

#[unsafe(no_mangle)]
extern "C" fn lua_xmove(from: State, to: State, values: c_int) {
    if from.thread() == to.thread() {
        return;
    }
    let moved = from.with(|vm| {
        let kept = vm.top() - count(values);
        let moved = &raw const vm.frame_slots()[kept..];
        vm.truncate(kept);
        moved
    });
    // SAFETY: popped values stay where they were until their stack changes or the collector runs.
    let moved = unsafe { &*moved };
    to.attempt(|vm| moved.iter().try_for_each(|slot| vm.push(slot.get())));
}
