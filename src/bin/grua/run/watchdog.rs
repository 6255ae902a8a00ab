//! Makes `--timeout` hold for a script that is not running Lua code, and so never sees its deadline.
//!
//! A signal first breaks off the system call that the script may be waiting in, after which it stops
//! in the usual way. If it still goes on, as in `os.execute` or a C module, the process is ended.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread;
use std::time::{Duration, Instant};

use crate::system;

const PATIENCE: Duration = Duration::from_millis(20);
const ATTEMPTS: u32 = 50;

/// Dropping it calls it off.
pub struct Watchdog {
    _alive: Sender<()>,
}

impl Watchdog {
    /// Watches the current thread, which must be the main one.
    pub fn start(deadline: Instant, report: impl Fn() + Send + 'static) -> Result<Self, String> {
        let (alive, news) = mpsc::channel();
        let watched = system::MainThread::current();
        let watch = move || {
            let outlasts = |time| news.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
            let mut wait = deadline.saturating_duration_since(Instant::now()) + PATIENCE;
            for _ in 0..ATTEMPTS {
                if !outlasts(wait) {
                    return;
                }
                watched.wake();
                wait = PATIENCE;
            }
            end_process(report);
        };
        let spawned = thread::Builder::new().spawn(watch);
        spawned.map_err(|error| format!("cannot start the thread for --timeout: {error}"))?;
        Ok(Watchdog { _alive: alive })
    }
}

/// Writing could wait for ever on a full pipe or a locked stream, so it only gets a moment.
fn end_process(report: impl Fn() + Send + 'static) -> ! {
    let (done, news) = mpsc::channel::<()>();
    let _ = thread::Builder::new().spawn(move || {
        report();
        system::flush_c_streams();
        drop(done);
    });
    let _ = news.recv_timeout(10 * PATIENCE);
    // SAFETY: `_exit` runs no more code of this process.
    unsafe { libc::_exit(1) }
}
