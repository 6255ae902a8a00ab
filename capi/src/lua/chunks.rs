//! Loading and dumping functions.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::ptr;

use grua_runtime::bytecode;
use grua_runtime::stdlib::script::load_chunk;
use grua_runtime::vm::{Throw, Vm};

use crate::abi::{self, Text, status};
use crate::index::Index;
use crate::landing::{Role, call_back};
use crate::state::State;

type Reader = unsafe extern "C" fn(State, *mut c_void, *mut usize) -> *const u8;
type Writer = unsafe extern "C" fn(State, *const u8, usize, *mut c_void) -> c_int;

/// Pushes the function of the chunk that `read` gives, or else a message, and gives the status.
pub fn load<C: AsRef<[u8]>>(
    state: State,
    name: Text,
    mode: Text,
    read: impl FnOnce(&mut Vm) -> Result<C, Throw> + Copy,
) -> c_int {
    status(state.with(|vm| {
        vm.protect(0, None, |vm| {
            let chunk = read(vm)?;
            let (name, mode) = (name.get().unwrap_or(b"?"), mode.get().unwrap_or(b"bt"));
            let function = load_chunk(vm, chunk.as_ref(), name, mode)?;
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
    load(state, name, mode, |vm| {
        let mut chunk = Vec::new();
        loop {
            let (start, length) = (Cell::new(ptr::null()), Cell::new(0));
            call_back(vm, Role::Callback, |state| {
                // SAFETY: the caller gives a `lua_Reader` and its data.
                start.set(unsafe { reader(state, data, length.as_ptr()) });
                0
            })?;
            if start.get().is_null() || length.get() == 0 {
                return Ok(chunk);
            }
            chunk.try_reserve(length.get()).map_err(|_| Throw::Memory)?;
            // SAFETY: a reader's piece lasts until it is called again.
            chunk.extend_from_slice(unsafe { abi::block(start.get(), length.get()) });
        }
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
