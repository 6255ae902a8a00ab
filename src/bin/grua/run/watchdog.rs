//! Makes `--timeout` hold for a script that is not running Lua code, and so never sees its deadline.
//!
//! A signal first breaks off the system call that the script may be waiting in, after which it stops
//! in the usual way. If it still goes on, as in `os.execute` or a C module, the process is ended.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{OnceLock, mpsc};
use std::time::{Duration, Instant};
use std::{io, thread};

use grua_runtime::background;

use crate::system;

const PATIENCE: Duration = Duration::from_millis(20);
const ATTEMPTS: u32 = 50;

struct Watch {
    deadline: Instant,
    report: Box<dyn Fn() + Send + Sync>,
    is_called_off: AtomicBool,
}

/// The command runs only one script.
static WATCH: OnceLock<Watch> = OnceLock::new();

/// Dropping it calls it off.
pub struct Watchdog(&'static Watch);

impl Watchdog {
    /// Watches the current thread, which must be the main one, and any process that a module forks.
    pub fn start(
        deadline: Instant,
        report: impl Fn() + Send + Sync + 'static,
    ) -> Result<Self, String> {
        extern "C" fn watch_child() {
            _ = WATCH.get().map(Watch::begin);
        }
        let watch = WATCH.get_or_init(|| Watch {
            deadline,
            report: Box::new(report),
            is_called_off: AtomicBool::new(false),
        });
        let begun = watch.begin();
        begun.map_err(|error| format!("cannot start the thread for --timeout: {error}"))?;
        system::after_each_fork(watch_child);
        Ok(Watchdog(watch))
    }
}

impl Drop for Watchdog {
    fn drop(&mut self) {
        self.0.is_called_off.store(true, Ordering::Relaxed);
    }
}

impl Watch {
    fn begin(&'static self) -> io::Result<()> {
        let watched = system::MainThread::current();
        let watch = move || {
            thread::sleep(self.deadline.saturating_duration_since(Instant::now()));
            for _ in 0..ATTEMPTS {
                thread::sleep(PATIENCE);
                if self.is_called_off.load(Ordering::Relaxed) {
                    return;
                }
                watched.wake();
            }
            self.end_process();
        };
        background::spawn("grua-watchdog", watch).map(drop)
    }

    /// Writing could wait for ever on a full pipe or a locked stream, so it only gets a moment.
    fn end_process(&'static self) -> ! {
        let (done, news) = mpsc::channel::<()>();
        let _ = background::spawn("grua-watchdog", move || {
            (self.report)();
            system::flush_c_streams();
            drop(done);
        });
        let _ = news.recv_timeout(10 * PATIENCE);
        // SAFETY: `_exit` runs no more code of this process.
        unsafe { libc::_exit(1) }
    }
}
