//! The C API of Lua 5.3, binary compatible with `liblua5.3.so.0`.
//!
//! `lua` and `auxiliary` define the functions of the headers in `include/`. Each one does its work
//! in a closure that it gives to a method of `State`, which makes the thread current and turns an
//! `Err` into a jump. `landing` is the other direction: calls into C, where those jumps end.
//!
//! C's promises (that a pointer is valid, that an index is acceptable) are relied on as in the
//! reference. The types in `abi` carry them, so that most functions here need no `unsafe`.
//!
//! Whatever links this crate defines the API's symbols, so the `grua` library never names it.
//! It is internal, and has no stable Rust API.

#![cfg(unix)]

mod abi;
mod auxiliary;
mod function;
mod index;
mod landing;
mod libraries;
mod linker;
mod lua;
mod state;

use grua_runtime::stdlib::io::ForeignStreams;
use grua_runtime::stdlib::package::Linker;
use grua_runtime::vm::Vm;

/// Lets a state load C modules. The program must export the API's symbols for them to find.
pub fn enable_c_modules(vm: &mut Vm) {
    *vm.extension() = Linker(Some(linker::link));
    *vm.extension() = ForeignStreams(Some(function::call_stream_closer));
}
