//! What the command needs of the C library: signals, resource limits and its streams.

use std::{mem, ptr};

use libc::c_int;

/// Sets a signal's handler, with the flags of `sigaction`.
///
/// # Safety
///
/// The handler must be async-signal-safe.
pub unsafe fn handle(signal: c_int, handler: extern "C" fn(c_int), flags: c_int) {
    // SAFETY: all zeros is a valid `sigaction`, and the caller vouches for the handler.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        action.sa_sigaction = handler as libc::sighandler_t;
        action.sa_flags = flags;
        libc::sigaction(signal, &action, ptr::null_mut());
    }
}

pub fn restore_default(signal: c_int) {
    // SAFETY: the default disposition runs no code of ours.
    unsafe { libc::signal(signal, libc::SIG_DFL) };
}

pub fn is_ignored(signal: c_int) -> bool {
    // SAFETY: all zeros is a valid `sigaction`, and a null new action only reads the current one.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, ptr::null(), &mut action);
        action.sa_sigaction == libc::SIG_IGN
    }
}

/// Ends the process as if the signal had no handler. Async-signal-safe.
pub fn die_of(signal: c_int) {
    restore_default(signal);
    // SAFETY: `raise` touches no memory.
    unsafe { libc::raise(signal) };
}

/// The most that the main thread's stack may grow to.
pub fn stack_limit() -> Option<usize> {
    let mut limit = libc::rlimit {
        rlim_cur: 0,
        rlim_max: 0,
    };
    // SAFETY: the pointer is to a live `rlimit`.
    let status = unsafe { libc::getrlimit(libc::RLIMIT_STACK, &mut limit) };
    (status == 0).then_some(limit.rlim_cur as usize)
}

/// Writes out what scripts have buffered, since Lua's files are C streams.
pub fn flush_c_streams() {
    // SAFETY: null stands for every stream.
    unsafe { libc::fflush(ptr::null_mut()) };
}
