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

/// Has all threads allocate from one heap, so that a script can use what the compiler has freed,
/// and has that heap keep what one collection frees for the next.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
pub fn tune_malloc() {
    // SAFETY: it has no preconditions.
    unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
    // Once glibc has freed a block this large, it keeps twice that free at the top of its heap. To
    // set that figure would stop it from adapting to larger blocks.
    drop(std::hint::black_box(Vec::<u8>::with_capacity(1 << 20)));
}
