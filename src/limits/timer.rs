//! The thread that raises a state's signal when its deadline comes.

use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use grua_runtime::background;
use grua_runtime::signal::{Signal, Signals};

/// The longest that the thread sleeps, and so how long it outlasts the last alarm. A host that sets
/// a later deadline for each call never has to wake it.
const LONGEST_SLEEP: Duration = Duration::from_millis(100);

struct Timer {
    alarms: BTreeMap<Key, Arc<Signals>>,
    next_serial: u64,
    has_thread: bool,
    /// When the thread will next look at the alarms, unless it is about to.
    wakes_at: Option<Instant>,
}

type Key = (Instant, u64);

static TIMER: Mutex<Timer> = Mutex::new(Timer {
    alarms: BTreeMap::new(),
    next_serial: 0,
    has_thread: false,
    wakes_at: None,
});
static CHANGED: Condvar = Condvar::new();

fn timer() -> MutexGuard<'static, Timer> {
    TIMER.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Timer {
    fn start_thread(&mut self) -> io::Result<()> {
        if !self.has_thread {
            background::spawn("grua-deadlines", keep_time)?;
            (self.has_thread, self.wakes_at) = (true, None);
        }
        Ok(())
    }
}

/// A fork does not copy the thread. So the child has each state with an alarm look at its deadline,
/// and [`Alarm::renew`] then starts another.
#[cfg(unix)]
fn watch_forks() {
    use std::cell::Cell;
    use std::mem::ManuallyDrop;

    thread_local! {
        static HELD: Cell<Option<ManuallyDrop<MutexGuard<'static, Timer>>>> = const { Cell::new(None) };
    }
    extern "C" fn before() {
        HELD.set(Some(ManuallyDrop::new(timer())));
    }
    extern "C" fn in_parent() {
        drop(HELD.take().map(ManuallyDrop::into_inner));
    }
    extern "C" fn in_child() {
        if let Some(mut timer) = HELD.take().map(ManuallyDrop::into_inner) {
            timer.has_thread = false;
            for signals in timer.alarms.values() {
                signals.raise(Signal::Interrupt);
            }
        }
    }
    static ONCE: std::sync::Once = std::sync::Once::new();
    ONCE.call_once(|| {
        // SAFETY: in the child, the handlers only touch atomic variables and the lock that they hold.
        _ = unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) }
    });
}

/// Dropping it cancels it.
pub(super) struct Alarm(Key);

impl Alarm {
    pub(super) fn set(time: Instant, signals: &Arc<Signals>) -> io::Result<Alarm> {
        #[cfg(unix)]
        watch_forks();
        let mut timer = timer();
        let key = (time, timer.next_serial);
        timer.next_serial += 1;
        if time <= Instant::now() {
            signals.raise(Signal::Interrupt);
            return Ok(Alarm(key));
        }
        timer.start_thread()?;
        timer.alarms.insert(key, signals.clone());
        if timer
            .wakes_at
            .take_if(|wakes_at| time < *wakes_at)
            .is_some()
        {
            CHANGED.notify_all();
        }
        Ok(Alarm(key))
    }

    /// Makes sure that the alarms will ring, even if the process has forked since they were set.
    pub(super) fn renew() -> io::Result<()> {
        timer().start_thread()
    }
}

impl Drop for Alarm {
    fn drop(&mut self) {
        timer().alarms.remove(&self.0);
    }
}

fn keep_time() {
    let (mut timer, mut serial_seen) = (timer(), None);
    loop {
        let now = Instant::now();
        while let Some(alarm) = timer
            .alarms
            .first_entry()
            .filter(|alarm| alarm.key().0 <= now)
        {
            alarm.remove().raise(Signal::Interrupt);
        }
        let is_in_demand = serial_seen.replace(timer.next_serial) != Some(timer.next_serial);
        let sleep = match timer.alarms.first_key_value() {
            Some((&(time, _), _)) => LONGEST_SLEEP.min(time - now),
            None if is_in_demand => LONGEST_SLEEP,
            None => return timer.has_thread = false,
        };
        timer.wakes_at = Some(now + sleep);
        (timer, _) = CHANGED
            .wait_timeout(timer, sleep)
            .unwrap_or_else(PoisonError::into_inner);
    }
}
