//! All that the command needs which differs between operating systems, or only C has.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod os;

pub use os::*;

pub fn restore_default(signal: libc::c_int) {
    // SAFETY: the default disposition runs no code of ours.
    unsafe { libc::signal(signal, libc::SIG_DFL) };
}

/// Writes out what scripts have buffered, since Lua's files are C streams.
pub fn flush_c_streams() {
    // SAFETY: null stands for every stream.
    unsafe { libc::fflush(std::ptr::null_mut()) };
}

/// Has all threads allocate from one heap, so that a script can use what the compiler has freed.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn share_one_heap() {
    // SAFETY: it has no preconditions.
    unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
}
