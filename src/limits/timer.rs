//! The thread that raises a state's signal when its deadline comes.

use std::collections::BTreeMap;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{io, process, thread};

use grua_runtime::signal::{Signal, Signals};

/// The longest that the thread sleeps, and so how long it outlasts the last alarm. A host that sets
/// a later deadline for each call never has to wake it.
const LONGEST_SLEEP: Duration = Duration::from_millis(100);

struct Timer {
    alarms: BTreeMap<Key, Arc<Signals>>,
    next_serial: u64,
    /// The process that has the thread, which a fork does not copy.
    process: Option<u32>,
    /// When the thread will next look at the alarms, unless it is about to.
    wakes_at: Option<Instant>,
}

type Key = (Instant, u64);

static TIMER: Mutex<Timer> = Mutex::new(Timer {
    alarms: BTreeMap::new(),
    next_serial: 0,
    process: None,
    wakes_at: None,
});
static CHANGED: Condvar = Condvar::new();

fn timer() -> MutexGuard<'static, Timer> {
    TIMER.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Dropping it cancels it.
pub(super) struct Alarm(Key);

impl Alarm {
    pub(super) fn set(time: Instant, signals: &Arc<Signals>) -> io::Result<Alarm> {
        let (mut timer, process) = (timer(), Some(process::id()));
        let key = (time, timer.next_serial);
        timer.next_serial += 1;
        if time <= Instant::now() {
            signals.raise(Signal::Interrupt);
            return Ok(Alarm(key));
        }
        if timer.process != process {
            thread::Builder::new()
                .name("grua-deadlines".into())
                .spawn(keep_time)?;
            (timer.process, timer.wakes_at) = (process, None);
        }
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
            None => return timer.process = None,
        };
        timer.wakes_at = Some(now + sleep);
        (timer, _) = CHANGED
            .wait_timeout(timer, sleep)
            .unwrap_or_else(PoisonError::into_inner);
    }
}
