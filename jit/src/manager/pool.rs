//! The compiler's threads, which all states of a process share.
//!
//! A thread starts when a job finds none free, and ends when it has been idle for a while. When the
//! last state closes, all have ended before that returns, so that a host can unload the library.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicPtr, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::thread::{self, JoinHandle};
use std::{mem, process, ptr};

use cranelift_codegen::Context;
use grua_runtime::background;
use grua_runtime::signal::{Signal, Signals};

use super::job::{Finished, Job};
use super::placement::Placement;
use crate::settings::tuning::{MAX_THREADS, THREAD_IDLE_TIME};

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Where a state gets its results.
struct Mailbox {
    finished: Mutex<VecDeque<Finished>>,
    signals: Arc<Signals>,
}

struct Worker {
    thread: JoinHandle<()>,
    placement: Placement,
    is_idle: bool,
}

#[derive(Default)]
struct Shared {
    queue: VecDeque<(Job, Weak<Mailbox>)>,
    /// A thread that no longer finds itself here ends.
    workers: Vec<Worker>,
    /// Threads that have ended by themselves, and have yet to be joined.
    ended: Vec<JoinHandle<()>>,
    clients: usize,
    /// Found out when a second thread is first wanted.
    most_threads: Option<usize>,
}

struct Pool {
    process: u32,
    shared: Mutex<Shared>,
    has_news: Condvar,
}

/// One core is left to the scripts.
fn most_threads() -> usize {
    let cores = thread::available_parallelism().map_or(1, usize::from);
    (cores - 1).clamp(1, MAX_THREADS)
}

impl Pool {
    /// The child of a `fork` has none of its parent's threads, which may have held the lock. So it
    /// leaves their pool alone and makes its own.
    fn of_process() -> &'static Pool {
        static CURRENT: AtomicPtr<Pool> = AtomicPtr::new(ptr::null_mut());
        loop {
            let current = CURRENT.load(Ordering::Acquire);
            // SAFETY: a pool that has been published is never freed.
            let pool = unsafe { current.as_ref() };
            if let Some(pool) = pool.filter(|pool| pool.process == process::id()) {
                return pool;
            }
            let new = Box::leak(Box::new(Pool {
                process: process::id(),
                shared: Mutex::default(),
                has_news: Condvar::new(),
            }));
            _ = CURRENT.compare_exchange(current, new, Ordering::Release, Ordering::Relaxed);
        }
    }

    /// Starts a thread if one more job would find none free, and the system allows it.
    fn grow(&'static self, shared: &mut Shared) {
        let idle = shared.workers.iter().filter(|worker| worker.is_idle);
        let count = shared.workers.len();
        if idle.count() > shared.queue.len()
            || count > 0 && count >= *shared.most_threads.get_or_insert_with(most_threads)
        {
            return;
        }
        shared.ended.drain(..).for_each(|thread| _ = thread.join());
        if let Ok(thread) = background::spawn("grua-compiler", || self.work()) {
            shared.workers.push(Worker {
                thread,
                placement: Placement::default(),
                is_idle: true,
            });
        }
    }

    fn work(&self) {
        let mut context = Context::new();
        while let Some((job, mailbox)) = self.next_job() {
            let finished = job.run(&mut context);
            if let Some(mailbox) = mailbox.upgrade() {
                lock(&mailbox.finished).push_back(finished);
                mailbox.signals.raise(Signal::Compiled);
            }
        }
    }

    /// Waits for a job. With none, the current thread is to end.
    fn next_job(&self) -> Option<(Job, Weak<Mailbox>)> {
        let (mut shared, own, mut has_waited) = (lock(&self.shared), thread::current().id(), false);
        loop {
            let is_own = |worker: &Worker| worker.thread.thread().id() == own;
            let index = shared.workers.iter().position(is_own)?;
            let next = shared.queue.pop_front();
            shared.workers[index].is_idle = next.is_none();
            if next.is_some() {
                return next;
            } else if has_waited {
                let worker = shared.workers.swap_remove(index);
                shared.ended.push(worker.thread);
                return None;
            }
            let (guard, wait) = self
                .has_news
                .wait_timeout(shared, THREAD_IDLE_TIME)
                .unwrap_or_else(PoisonError::into_inner);
            (shared, has_waited) = (guard, wait.timed_out());
        }
    }
}

/// A state's use of the pool. Dropping it withdraws the jobs that have not begun.
pub struct Client {
    pool: &'static Pool,
    mailbox: Arc<Mailbox>,
}

impl Client {
    /// [`Signal::Compiled`] will be raised after each of its jobs.
    pub fn new(signals: Arc<Signals>) -> Self {
        let pool = Pool::of_process();
        lock(&pool.shared).clients += 1;
        let finished = Mutex::default();
        Client {
            pool,
            mailbox: Arc::new(Mailbox { finished, signals }),
        }
    }

    /// Whether the process has forked since, and so has lost the threads and their jobs.
    pub fn is_lost(&self) -> bool {
        self.pool.process != process::id()
    }

    /// Queues a job, or gives it back if the system allows no thread.
    pub fn submit(&self, job: Job) -> Option<Job> {
        let mut shared = lock(&self.pool.shared);
        self.pool.grow(&mut shared);
        if shared.workers.is_empty() {
            return Some(job);
        }
        for worker in &mut shared.workers {
            worker.placement.keep_away(&worker.thread);
        }
        shared.queue.push_back((job, Arc::downgrade(&self.mailbox)));
        drop(shared);
        self.pool.has_news.notify_one();
        None
    }

    pub fn take_finished(&self) -> Option<Finished> {
        lock(&self.mailbox.finished).pop_front()
    }
}

impl Drop for Client {
    fn drop(&mut self) {
        if self.is_lost() {
            // A thread may have been changing the mailbox when the process forked.
            return mem::forget(self.mailbox.clone());
        }
        let (mut shared, own) = (lock(&self.pool.shared), Arc::downgrade(&self.mailbox));
        shared.queue.retain(|(_, mailbox)| !mailbox.ptr_eq(&own));
        shared.clients -= 1;
        if shared.clients == 0 {
            let Shared { workers, ended, .. } = mem::take(&mut *shared);
            drop(shared);
            self.pool.has_news.notify_all();
            let threads = workers.into_iter().map(|worker| worker.thread);
            threads.chain(ended).for_each(|thread| _ = thread.join());
        }
    }
}
