//! Stopping a script: the memory limit, the deadline and the interrupt handle.
//!
//! Nothing here costs running code anything. A timer or a handle raises the signal that the
//! interpreter and native code poll anyway, and the handler then finds out why. While the cause
//! lasts it raises the signal again, so a callback that ignores the error gains nothing.

mod timer;

use std::cell::Cell;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use grua_runtime::signal::{Signal, Signals};
use grua_runtime::vm::{Throw, Vm};

use crate::state::State;
use crate::{Error, ErrorKind, Lua, Result};
use timer::Alarm;

/// The bits of what interrupt handles have asked for.
const ABORT: u8 = 1;
const RAISE: u8 = 2;

pub(crate) struct Limits {
    pub(crate) signals: Arc<Signals>,
    requests: Arc<AtomicU8>,
    deadline: Cell<Option<Instant>>,
    alarm: Cell<Option<Alarm>>,
    /// Why the handler last aborted.
    cause: Cell<Option<ErrorKind>>,
}

impl Limits {
    pub(crate) fn new(signals: Arc<Signals>) -> Limits {
        Limits {
            signals,
            requests: Arc::default(),
            deadline: Cell::default(),
            alarm: Cell::default(),
            cause: Cell::default(),
        }
    }

    pub(crate) fn cancel_deadline(&self) {
        self.deadline.set(None);
        self.alarm.set(None);
    }

    /// The error for an abort. An interrupt is spent once it has reached the outermost call.
    pub(crate) fn take_cause(&self, is_outermost: bool) -> Option<Error> {
        let cause = self.cause.get()?;
        if is_outermost && self.cause.take() == Some(ErrorKind::Interrupted) {
            self.requests.fetch_and(!ABORT, SeqCst);
        }
        Some(match cause {
            ErrorKind::Timeout => Error::new(cause, "time limit exceeded"),
            _ => Error::new(cause, "interrupted"),
        })
    }
}

pub(crate) fn on_interrupt(vm: &mut Vm) -> Result<(), Throw> {
    let state = State::of(vm);
    let limits = &state.limits;
    let requests = limits.requests.fetch_and(!RAISE, SeqCst);
    if limits
        .deadline
        .get()
        .is_some_and(|deadline| deadline <= Instant::now())
    {
        limits.cause.set(Some(ErrorKind::Timeout));
    } else if requests & ABORT != 0 {
        limits.cause.set(Some(ErrorKind::Interrupted));
    } else if !state.is_panicking() {
        return match requests & RAISE {
            0 => Ok(()),
            _ => Err(vm.throw_message(Throw::Error, b"interrupted!")),
        };
    }
    limits.signals.raise(Signal::Interrupt);
    Err(Throw::Abort)
}

/// Stops a state's script from another thread, or from a signal handler: its methods only touch
/// atomic variables. It does not keep the state open.
///
/// ```
/// # use grua::{ErrorKind, Lua};
/// let lua = Lua::new();
/// let handle = lua.interrupt_handle();
/// std::thread::spawn(move || handle.interrupt());
/// let error = lua.load("while true do pcall(math.sin, 1) end").exec().unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::Interrupted);
/// assert_eq!(lua.load("1 + 1").eval::<i32>()?, 2);
/// # Ok::<(), grua::Error>(())
/// ```
#[derive(Clone)]
pub struct InterruptHandle {
    signals: Arc<Signals>,
    requests: Arc<AtomicU8>,
}

impl InterruptHandle {
    /// Ends the call that is running, or else the next one, with [`ErrorKind::Interrupted`]. The
    /// script cannot catch it.
    pub fn interrupt(&self) {
        self.request(ABORT);
    }

    /// Raises the ordinary error "interrupted!" in the call that is running, or else in the next
    /// one, as Ctrl-C does in the `lua` command. The script can catch it.
    pub fn raise_error(&self) {
        self.request(RAISE);
    }

    /// Withdraws the requests that have not stopped anything yet.
    pub fn reset(&self) {
        self.requests.store(0, SeqCst);
    }

    fn request(&self, request: u8) {
        self.requests.fetch_or(request, SeqCst);
        self.signals.raise(Signal::Interrupt);
    }
}

impl fmt::Debug for InterruptHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("InterruptHandle").finish_non_exhaustive()
    }
}

/// # Limits
impl Lua {
    /// Makes allocation fail with [`ErrorKind::Memory`] beyond this many bytes, and returns the
    /// previous limit. Zero means no limit. A script can catch the error, but not pass the limit.
    ///
    /// ```
    /// # use grua::{ErrorKind, Lua};
    /// let lua = Lua::new();
    /// lua.set_memory_limit(1 << 20)?;
    /// let error = lua.load("local t = {} for i = 1, 1e9 do t[i] = i end").exec().unwrap_err();
    /// assert_eq!(error.kind(), ErrorKind::Memory);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn set_memory_limit(&self, limit: usize) -> Result<usize> {
        let limit = (limit != 0).then_some(limit);
        self.enter(|session| Ok(session.vm().heap.set_limit(limit).unwrap_or(0)))
    }

    /// Ends all Lua code with [`ErrorKind::Timeout`] from this instant on, until the deadline is
    /// moved or removed. A script cannot catch that, and finalizers are bound by it too. A callback,
    /// or a read that blocks, is not cut short: the script stops when it returns.
    ///
    /// One thread keeps the deadlines of all states, and ends when there is none. The only error
    /// of its own here is that it cannot be started.
    ///
    /// ```
    /// # use grua::{ErrorKind, Lua};
    /// # use std::time::{Duration, Instant};
    /// let lua = Lua::new();
    /// lua.set_deadline(Some(Instant::now() + Duration::from_millis(10)))?;
    /// let error = lua.load("while true do end").exec().unwrap_err();
    /// assert_eq!(error.kind(), ErrorKind::Timeout);
    /// lua.set_deadline(None)?;
    /// assert_eq!(lua.load("1 + 1").eval::<i32>()?, 2);
    /// # Ok::<(), grua::Error>(())
    /// ```
    pub fn set_deadline(&self, deadline: Option<Instant>) -> Result<()> {
        self.enter(|_| {
            let limits = &self.state.limits;
            let alarm = deadline.map(|deadline| Alarm::set(deadline, &limits.signals));
            limits.alarm.set(alarm.transpose()?);
            limits.deadline.set(deadline);
            Ok(())
        })
    }

    /// A handle by which another thread can stop this state's scripts.
    pub fn interrupt_handle(&self) -> InterruptHandle {
        InterruptHandle {
            signals: self.state.limits.signals.clone(),
            requests: self.state.limits.requests.clone(),
        }
    }
}
