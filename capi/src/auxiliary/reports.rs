//! Telling where a program is, and what the system answered.

use std::ffi::c_int;

use grua_runtime::stdlib::outcome::{give_outcome, give_termination};
use grua_runtime::system::{Errno, Termination};

use crate::abi::Text;
use crate::state::State;

/// A negative level is beyond every frame.
fn to_level(level: c_int) -> usize {
    usize::try_from(level).unwrap_or(usize::MAX)
}

#[unsafe(no_mangle)]
extern "C" fn luaL_where(state: State, level: c_int) {
    state.push_new(|vm| Ok(vm.heap.new_string(&vm.position(to_level(level)))?));
}

#[unsafe(no_mangle)]
extern "C" fn luaL_traceback(state: State, subject: State, message: Text, level: c_int) {
    state.push_new(|vm| {
        let traceback = vm.traceback(subject.thread(), to_level(level));
        Ok(match message.get() {
            Some(message) => vm.join_bytes(&[message, b"\n", &traceback]),
            None => vm.heap.new_string(&traceback),
        }?)
    });
}

#[unsafe(no_mangle)]
extern "C" fn luaL_fileresult(state: State, succeeded: c_int, path: Text) -> c_int {
    let outcome = if succeeded != 0 {
        Ok(())
    } else {
        Err(Errno::last())
    };
    state.attempt(|vm| give_outcome(vm, outcome, path.get())) as c_int
}

#[unsafe(no_mangle)]
extern "C" fn luaL_execresult(state: State, status: c_int) -> c_int {
    let outcome = Termination::from_status(status);
    state.attempt(|vm| give_termination(vm, outcome)) as c_int
}
