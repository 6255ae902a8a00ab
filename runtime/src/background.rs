//! Threads that work beside a host's own.

use std::io;
use std::thread::{Builder, JoinHandle};

/// Starts a thread that takes none of the process's signals. A host, or a C module, may have
/// blocked one in its own threads in order to wait for it.
pub fn spawn(name: &str, body: impl FnOnce() + Send + 'static) -> io::Result<JoinHandle<()>> {
    let spawn = || Builder::new().name(name.into()).spawn(body);
    #[cfg(unix)]
    // SAFETY: both sets are initialised by the calls that fill them.
    unsafe {
        let (mut all, mut before) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        let thread = spawn();
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, std::ptr::null_mut());
        thread
    }
    #[cfg(not(unix))]
    spawn()
}
