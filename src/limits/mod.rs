//! Stopping a script: the memory limit, the deadline and the interrupt handle.
//!
//! Nothing here costs running code anything. A timer or a handle raises the signal that the
//! interpreter and native code look for at safepoints anyway, and the handler then finds out why.
//! While the cause lasts it raises the signal again, so a callback that ignores the error gains
//! nothing.

mod timer;

use std::cell::Cell;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::time::Instant;

use grua_runtime::signal::{Signal, Signals};
use grua_runtime::vm::{Throw, Vm};

use crate::state::State;
use crate::{Error, ErrorKind, Lua, Result};
use timer::Alarm;

pub(crate) struct Limits {
    pub(crate) signals: Arc<Signals>,
    /// Whether a handle has asked for an abort.
    is_requested: Arc<AtomicBool>,
    deadline: Cell<Option<Instant>>,
    alarm: Cell<Option<Alarm>>,
    /// Why the handler last aborted.
    cause: Cell<Option<ErrorKind>>,
}

impl Limits {
    pub(crate) fn new(signals: Arc<Signals>) -> Limits {
        Limits {
            signals,
            is_requested: Arc::default(),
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
            self.is_requested.store(false, SeqCst);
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
    if limits
        .deadline
        .get()
        .is_some_and(|deadline| deadline <= Instant::now())
    {
        limits.cause.set(Some(ErrorKind::Timeout));
    } else if limits.is_requested.load(SeqCst) {
        limits.cause.set(Some(ErrorKind::Interrupted));
    } else if !state.is_panicking() {
        // Without the timer, the script has to look at the clock at each safepoint.
        if limits.deadline.get().is_some() && Alarm::renew().is_err() {
            limits.signals.raise(Signal::Interrupt);
        }
        return Ok(());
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
    is_requested: Arc<AtomicBool>,
}

impl InterruptHandle {
    /// Ends the call that is running, or else the next one, with [`ErrorKind::Interrupted`]. The
    /// script cannot catch it.
    pub fn interrupt(&self) {
        self.is_requested.store(true, SeqCst);
        self.signals.raise(Signal::Interrupt);
    }

    /// Raises the ordinary error "interrupted!" in the call that is running, or else in the next
    /// one, as Ctrl-C does in the `lua` command. The script can catch it, and a library function
    /// that is running finishes first.
    pub fn raise_error(&self) {
        self.signals.raise(Signal::Break);
    }

    /// Withdraws the requests that have not stopped anything yet.
    pub fn reset(&self) {
        self.is_requested.store(false, SeqCst);
        self.signals.take(Signal::Break);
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

    /// Lets native code use this much of the machine stack, instead of 256 KB, as far as the thread
    /// has it to spare. Recursion beyond the budget goes on through the interpreter, so a larger one
    /// only makes it faster.
    ///
    /// # Safety
    /// Whenever the host calls into the state, its thread must have that much stack left, and a
    /// megabyte more for the runtime.
    pub unsafe fn set_machine_stack_budget(&self, bytes: usize) -> Result<()> {
        self.enter(|session| {
            session.vm().set_machine_stack_budget(bytes);
            Ok(())
        })
    }

    /// A handle by which another thread can stop this state's scripts.
    pub fn interrupt_handle(&self) -> InterruptHandle {
        InterruptHandle {
            signals: self.state.limits.signals.clone(),
            is_requested: self.state.limits.is_requested.clone(),
        }
    }
}
