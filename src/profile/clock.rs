//! The thread that says when to take a sample.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicI32;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::ThreadId;
use std::time::{Duration, Instant};
use std::{io, mem, thread};

use grua_runtime::background;
use grua_runtime::signal::{Signal, Signals};

/// With the notice and the system's delays, about a millisecond.
const PAUSE: Duration = Duration::from_micros(850);
/// Long enough for the interpreter to come to a safepoint, and short since it is slower afterwards.
const NOTICE: Duration = Duration::from_micros(50);
/// How often the notice is doubled for a script that is not on a processor.
const MAX_DOUBLINGS: u32 = 10;

/// The time that has not been accounted for, by the mark that native code had set.
type Ticks = BTreeMap<u32, Duration>;

/// The thread ends when this is dropped.
pub(super) struct Clock {
    ticks: Arc<Mutex<Ticks>>,
    script: Arc<ThreadClock>,
    /// The thread that last took the ticks, and its processor time then.
    last_taken: (ThreadId, Option<Duration>),
}

impl Clock {
    pub(super) fn start(signals: Arc<Signals>) -> io::Result<Clock> {
        let shared = Arc::new(Mutex::new(Ticks::new()));
        let weak = Arc::downgrade(&shared);
        let script = Arc::new(ThreadClock::default());
        script.follow_this_thread();
        let watched = script.clone();
        background::spawn("grua-profiler", move || {
            let mut last = Instant::now();
            loop {
                thread::sleep(PAUSE);
                let Some(ticks) = weak.upgrade() else { return };
                watched.give_notice(&signals);
                let (mark, now) = (signals.mark.load(Relaxed), Instant::now());
                let time = now - mem::replace(&mut last, now);
                *ticks
                    .lock()
                    .unwrap_or_else(PoisonError::into_inner)
                    .entry(mark)
                    .or_default() += time;
                signals.raise(Signal::Sample);
            }
        })?;
        Ok(Clock {
            ticks: shared,
            script,
            last_taken: (thread::current().id(), processor_time()),
        })
    }

    /// The ticks so far, less the time in which this thread was not on a processor. A busy system
    /// takes that away mostly at system calls, which would get the blame.
    pub(super) fn take_ticks(&mut self) -> Ticks {
        self.script.follow_this_thread();
        // In a process that has forked, the lock may have no one left to release it.
        let taken = self
            .ticks
            .try_lock()
            .map(|mut ticks| mem::take(&mut *ticks));
        let mut ticks = taken.unwrap_or_default();
        let elapsed: Duration = ticks.values().sum();
        if elapsed.is_zero() {
            return ticks;
        }
        let (thread, now) = (thread::current().id(), processor_time());
        let (last_thread, then) = mem::replace(&mut self.last_taken, (thread, now));
        if let Some((now, then)) = now.zip(then).filter(|_| thread == last_thread) {
            let share = now.saturating_sub(then).div_duration_f64(elapsed);
            ticks
                .values_mut()
                .for_each(|time| *time = time.mul_f64(share));
        }
        ticks
    }
}

/// The processor time of the script's thread, for another thread to read. Only Linux has it.
#[derive(Default)]
struct ThreadClock(#[cfg_attr(not(target_os = "linux"), expect(dead_code))] AtomicI32);

impl ThreadClock {
    /// On a busy system, the script may not run at all in the time of a notice. Or it may only then
    /// take the sample before, which withdraws the notice.
    fn give_notice(&self, signals: &Signals) {
        for doublings in 0..=MAX_DOUBLINGS {
            signals.is_sample_near.store(true, Relaxed);
            let before = self.read();
            thread::sleep(NOTICE * (1 << doublings));
            let times = self.read().zip(before);
            let has_run = times.is_none_or(|(now, before)| now.abs_diff(before) >= NOTICE / 2);
            if has_run && signals.is_sample_near.load(Relaxed) {
                return;
            }
        }
    }

    fn follow_this_thread(&self) {
        #[cfg(target_os = "linux")]
        {
            let mut id = libc::CLOCK_MONOTONIC;
            // SAFETY: the thread is alive, and the pointer is to a live id.
            unsafe { libc::pthread_getcpuclockid(libc::pthread_self(), &mut id) };
            self.0.store(id, Relaxed);
        }
    }

    fn read(&self) -> Option<Duration> {
        #[cfg(target_os = "linux")]
        return read_clock(self.0.load(Relaxed));
        #[cfg(not(target_os = "linux"))]
        None
    }
}

/// That of the current thread.
#[cfg(unix)]
fn processor_time() -> Option<Duration> {
    read_clock(libc::CLOCK_THREAD_CPUTIME_ID)
}

#[cfg(unix)]
fn read_clock(id: libc::clockid_t) -> Option<Duration> {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: the pointer is to a live `timespec`.
    let status = unsafe { libc::clock_gettime(id, &mut time) };
    (status == 0).then(|| Duration::new(time.tv_sec as u64, time.tv_nsec as u32))
}

#[cfg(not(unix))]
fn processor_time() -> Option<Duration> {
    None
}
