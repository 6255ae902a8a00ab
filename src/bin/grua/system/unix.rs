//! Signals, resource limits and descriptors on Unix.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::File;
use std::os::fd::AsFd;
use std::os::unix::ffi::OsStrExt;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{io, mem, ptr};

use libc::c_int;

use super::restore_default;

pub fn os_text(bytes: &[u8]) -> Cow<'_, OsStr> {
    OsStr::from_bytes(bytes).into()
}

pub fn unbuffered_stdin() -> io::Result<File> {
    io::stdin().as_fd().try_clone_to_owned().map(File::from)
}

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

/// Sets a handler for the next Ctrl-C only.
///
/// # Safety
///
/// The handler must be async-signal-safe.
pub unsafe fn handle_control_c(handler: extern "C" fn(c_int)) {
    // SAFETY: the caller's promise.
    unsafe { handle(libc::SIGINT, handler, libc::SA_RESETHAND | libc::SA_RESTART) };
}

/// Has each child of `fork` call a function before it goes on.
pub fn after_each_fork(function: extern "C" fn()) {
    // SAFETY: the function is safe to call, and the C library has made its own locks usable by then.
    unsafe { libc::pthread_atfork(None, None, Some(function)) };
}

/// Gives `SIGPIPE` back the action that the process was started with, which Rust replaces before
/// `main`. As in `lua`, a closed pipe then ends the process quietly, unless its parent chose otherwise.
pub fn restore_broken_pipe_action() {
    static WAS_IGNORED: AtomicBool = AtomicBool::new(false);
    extern "C" fn remember() {
        WAS_IGNORED.store(is_ignored(libc::SIGPIPE), Ordering::Relaxed);
    }
    // SAFETY: the loader calls each function in this section, and this one needs nothing set up.
    #[cfg_attr(
        target_vendor = "apple",
        unsafe(link_section = "__DATA,__mod_init_func")
    )]
    #[cfg_attr(not(target_vendor = "apple"), unsafe(link_section = ".init_array"))]
    #[used]
    static BEFORE_MAIN: extern "C" fn() = remember;

    if !WAS_IGNORED.load(Ordering::Relaxed) {
        restore_default(libc::SIGPIPE);
    }
}

pub struct MainThread(usize);

impl MainThread {
    /// To be called on that thread.
    pub fn current() -> Self {
        // SAFETY: `pthread_self` has no precondition.
        MainThread(unsafe { libc::pthread_self() } as usize)
    }

    /// Breaks off the system call that the thread may be waiting in.
    pub fn wake(&self) {
        /// Ignored by default, so that it can do no harm.
        const SIGNAL: c_int = libc::SIGURG;
        extern "C" fn ignore(_: c_int) {}
        // SAFETY: the handler does nothing, and the main thread lasts as long as this one.
        unsafe {
            handle(SIGNAL, ignore, 0);
            libc::pthread_kill(self.0 as libc::pthread_t, SIGNAL);
        }
    }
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
