//! What Windows has in place of signals and descriptors.

use std::borrow::Cow;
use std::ffi::{OsStr, OsString};
use std::fs::File;
use std::io;
use std::os::windows::io::AsHandle;

use libc::c_int;

/// The bytes are taken as UTF-8.
pub fn os_text(bytes: &[u8]) -> Cow<'_, OsStr> {
    OsString::from(String::from_utf8_lossy(bytes).into_owned()).into()
}

pub fn unbuffered_stdin() -> io::Result<File> {
    io::stdin().as_handle().try_clone_to_owned().map(File::from)
}

/// Sets a handler for the next Ctrl-C only.
///
/// # Safety
///
/// The handler must be safe to run on another thread.
pub unsafe fn handle_control_c(handler: extern "C" fn(c_int)) {
    // SAFETY: the caller's promise. The C runtime restores the default before it calls a handler.
    unsafe { libc::signal(libc::SIGINT, handler as libc::sighandler_t) };
}

/// There is no `fork`.
pub fn after_each_fork(_: extern "C" fn()) {}

pub struct MainThread;

impl MainThread {
    pub fn current() -> Self {
        MainThread
    }

    /// Windows has no signal that ends a wait, so the thread waits on.
    pub fn wake(&self) {}
}

/// Only native code would use it, and there is none on Windows.
pub fn stack_limit() -> Option<usize> {
    None
}
