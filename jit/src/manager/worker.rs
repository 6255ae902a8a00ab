//! The compiler's thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{Builder, JoinHandle};

use cranelift_codegen::Context;
use grua_runtime::signal::{Signal, Signals};

use super::job::{Finished, Job};
use super::placement::Placement;

struct Link {
    jobs: Sender<Job>,
    finished: Receiver<Finished>,
    thread: JoinHandle<()>,
}

pub struct Worker {
    /// Taken only when the worker is dropped.
    link: Option<Link>,
    placement: Placement,
    is_cancelled: Arc<AtomicBool>,
    /// The process that has the thread. A child of `fork` does not.
    process: u32,
}

/// Runs `spawn` so that the thread it starts takes none of the process's signals.
fn without_signals<T>(spawn: impl FnOnce() -> T) -> T {
    #[cfg(unix)]
    // SAFETY: both sets are initialised by the calls that fill them.
    unsafe {
        let (mut all, mut before) = (std::mem::zeroed(), std::mem::zeroed());
        libc::sigfillset(&mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &all, &mut before);
        let result = spawn();
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, std::ptr::null_mut());
        result
    }
    #[cfg(not(unix))]
    spawn()
}

impl Worker {
    /// Starts a thread that raises [`Signal::Compiled`] after each job, if the system allows one.
    pub fn start(signals: Arc<Signals>) -> Option<Self> {
        let ((jobs, queue), (results, finished)) = (channel::<Job>(), channel());
        let is_cancelled = Arc::new(AtomicBool::new(false));
        let must_stop = is_cancelled.clone();
        let work = move || {
            let mut context = Context::new();
            for job in queue
                .into_iter()
                .take_while(|_| !must_stop.load(Ordering::Relaxed))
            {
                _ = results.send(job.run(&mut context));
                signals.raise(Signal::Compiled);
            }
        };
        let thread =
            without_signals(|| Builder::new().name("grua-compiler".into()).spawn(work)).ok()?;
        Some(Worker {
            link: Some(Link {
                jobs,
                finished,
                thread,
            }),
            placement: Placement::default(),
            is_cancelled,
            process: std::process::id(),
        })
    }

    pub fn is_lost(&self) -> bool {
        self.process != std::process::id()
    }

    pub fn submit(&mut self, job: Job) {
        if let Some(link) = &self.link {
            self.placement.keep_away(&link.thread);
            _ = link.jobs.send(job);
        }
    }

    pub fn take_finished(&self) -> Option<Finished> {
        self.link.as_ref()?.finished.try_recv().ok()
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
        match self.link.take() {
            // The thread may have been using the channels when the process forked.
            Some(link) if self.is_lost() => std::mem::forget(link),
            Some(Link { jobs, thread, .. }) => {
                drop(jobs);
                _ = thread.join();
            }
            None => {}
        }
    }
}
