//! Ctrl-C. While Lua code runs, the first one is an error in that code. Any other ends the process.

use std::sync::OnceLock;

use grua::{InterruptHandle, Lua};

use crate::system;

/// The command has only one state.
static HANDLE: OnceLock<InterruptHandle> = OnceLock::new();

pub fn during<T>(lua: &Lua, body: impl FnOnce() -> T) -> T {
    extern "C" fn handler(_: libc::c_int) {
        if let Some(handle) = HANDLE.get() {
            handle.raise_error();
        }
    }
    let handle = HANDLE.get_or_init(|| lua.interrupt_handle());
    // SAFETY: the handler only touches atomic variables.
    unsafe { system::handle_control_c(handler) };
    let result = body();
    system::restore_default(libc::SIGINT);
    handle.reset();
    result
}
