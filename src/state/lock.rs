//! A reentrant lock that is cheap to take when nobody else wants it.
//!
//! A state is seldom used from two threads at once, and each access to a table takes the lock. So
//! releasing is a plain store, and a thread that has to wait keeps trying instead of being woken.

use std::cell::Cell;
use std::marker::PhantomData;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::time::Duration;

use super::State;

const FREE: usize = 0;
const LONGEST_WAIT: Duration = Duration::from_micros(500);

#[derive(Default)]
pub(super) struct Lock {
    holder: AtomicUsize,
    guards: Cell<usize>,
    closes_on_release: Cell<bool>,
}

#[inline(always)]
fn this_thread() -> usize {
    thread_local!(static MARKER: u8 = const { 0 });
    MARKER.with(|marker| std::ptr::from_ref(marker) as usize)
}

impl Lock {
    #[inline(always)]
    fn try_acquire(&self, thread: usize) -> bool {
        let exchanged = self.holder.compare_exchange(FREE, thread, Acquire, Relaxed);
        exchanged.is_ok()
    }

    #[cold]
    fn wait(&self, thread: usize) {
        let mut pause = Duration::from_micros(1);
        while !self.try_acquire(thread) {
            std::thread::sleep(pause);
            pause = LONGEST_WAIT.min(pause * 2);
        }
    }
}

/// Guards may be dropped in any order, but only on the thread that made them.
pub(crate) struct Guard<'a>(&'a State, PhantomData<*const ()>);

impl State {
    #[inline(always)]
    pub(crate) fn lock(&self) -> Guard<'_> {
        let (lock, thread) = (&self.lock, this_thread());
        if lock.holder.load(Relaxed) != thread && !lock.try_acquire(thread) {
            lock.wait(thread);
        }
        lock.guards.set(lock.guards.get() + 1);
        Guard(self, PhantomData)
    }
}

impl Guard<'_> {
    /// Closes the state once this thread has finished with it.
    pub(super) fn close_on_release(self) {
        self.0.lock.closes_on_release.set(true);
    }
}

impl Drop for Guard<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        #[cold]
        fn close(guard: Guard) {
            guard.0.lock.closes_on_release.set(false);
            guard.0.close(guard);
        }
        let lock = &self.0.lock;
        match lock.guards.get() {
            1 if lock.closes_on_release.get() => close(Guard(self.0, PhantomData)),
            1 => {
                lock.guards.set(0);
                lock.holder.store(FREE, Release);
            }
            guards => lock.guards.set(guards - 1),
        }
    }
}
