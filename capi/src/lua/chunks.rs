//! Loading and dumping functions.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::ptr;

use grua_runtime::bytecode;
use grua_runtime::heap::Gc;
use grua_runtime::object::Closure;
use grua_runtime::stdlib::script::load_pieces;
use grua_runtime::vm::{Throw, Vm};

use crate::abi::{self, Text, status};
use crate::index::Index;
use crate::landing::{Role, call_back};
use crate::state::State;

type Reader = unsafe extern "C" fn(State, *mut c_void, *mut usize) -> *const u8;
type Writer = unsafe extern "C" fn(State, *const u8, usize, *mut c_void) -> c_int;

/// Pushes the function that `load` makes of a name and a mode, or else a message, and gives the status.
pub fn push_loaded(
    state: State,
    name: Text,
    mode: Text,
    load: impl FnOnce(&mut Vm, &[u8], &[u8]) -> Result<Gc<Closure>, Throw> + Copy,
) -> c_int {
    status(state.with(|vm| {
        vm.protect(0, None, |vm| {
            let function = load(vm, name.get().unwrap_or(b"?"), mode.get().unwrap_or(b"bt"))?;
            vm.push(function)?;
            vm.collect_if_due()
        })
    }))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lua_load(
    state: State,
    reader: Reader,
    data: *mut c_void,
    name: Text,
    mode: Text,
) -> c_int {
    push_loaded(state, name, mode, |vm, name, mode| {
        load_pieces(vm, name, mode, |vm| {
            let (start, length) = (Cell::new(ptr::null()), Cell::new(0));
            call_back(vm, Role::Callback, |state| {
                // SAFETY: the caller gives a `lua_Reader` and its data.
                start.set(unsafe { reader(state, data, length.as_ptr()) });
                0
            })?;
            if start.get().is_null() {
                return Ok(&[]);
            }
            // SAFETY: a reader's piece lasts until it is called again.
            Ok(unsafe { abi::block(start.get(), length.get()) })
        })
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn lua_dump(
    state: State,
    writer: Writer,
    data: *mut c_void,
    strip: c_int,
) -> c_int {
    let Some(closure) = state.value(Index::TOP).as_closure() else {
        return 1;
    };
    state.run(0, |vm| {
        let chunk = bytecode::dump(&closure.proto.source, strip != 0);
        // SAFETY: the caller gives a `lua_Writer` and its data.
        call_back(vm, Role::Callback, |state| unsafe {
            writer(state, chunk.as_ptr(), chunk.len(), data)
        })
    })
}
