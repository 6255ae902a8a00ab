//! Loading chunks from memory and from files.

use std::ffi::c_int;

use grua_runtime::stdlib::script::{LoadFailure, load_chunk, load_file};

use crate::abi::{self, FILE_ERROR, Text, status, status_of};
use crate::lua::chunks::push_loaded;
use crate::state::State;

#[unsafe(no_mangle)]
unsafe extern "C" fn luaL_loadbufferx(
    state: State,
    start: *const u8,
    length: usize,
    name: Text,
    mode: Text,
) -> c_int {
    // SAFETY: the caller gives that many bytes.
    let chunk = unsafe { abi::block(start, length) };
    push_loaded(state, name, mode, |vm, name, mode| {
        load_chunk(vm, chunk, name, mode)
    })
}

#[unsafe(no_mangle)]
extern "C" fn luaL_loadstring(state: State, text: Text) -> c_int {
    push_loaded(state, text, Text::NULL, |vm, name, mode| {
        load_chunk(vm, text.bytes(), name, mode)
    })
}

#[unsafe(no_mangle)]
extern "C" fn luaL_loadfilex(state: State, path: Text, mode: Text) -> c_int {
    state.with(
        |vm| match load_file(vm, path.get(), mode.get().unwrap_or(b"bt")) {
            Ok(()) => status(vm.protect(1, None, |vm| vm.collect_if_due())),
            Err(LoadFailure::File) => FILE_ERROR,
            Err(LoadFailure::Chunk(kind)) => status_of(kind),
        },
    )
}
