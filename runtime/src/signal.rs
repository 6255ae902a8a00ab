//! Requests that running code notices at its next safepoint: at a call, or at a loop's back edge.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Signal {
    /// Allocation has made a step of the collector due.
    Collect = 1,
    /// Finalizers are waiting to run.
    Finalize = 2,
    /// The compiler's thread has finished a trace.
    Compiled = 4,
    /// A hook was set or removed.
    Hook = 8,
    /// The host wants its interrupt handler called.
    Interrupt = 16,
    /// The profiler wants a sample.
    Sample = 32,
    /// The user has pressed Ctrl-C. It is an ordinary error, so it waits for a library call to end.
    Break = 64,
}

/// A state's pending signals. Any thread, and a signal handler, may raise one.
#[derive(Default)]
#[repr(C)]
pub struct Signals {
    /// The lowest address that native code may take the machine stack to, or `usize::MAX` while a
    /// signal is pending. So one comparison at a function's entry checks for both.
    word: AtomicUsize,
    pending: AtomicU32,
    /// While there is a sampler, the [mark](crate::vm::Vm::mark_for) of the native code that is
    /// running, or zero.
    pub mark: AtomicU32,
    /// Set a moment before [`Signal::Sample`] is raised.
    pub is_sample_near: AtomicBool,
}

impl Signals {
    #[inline]
    pub fn raise(&self, signal: Signal) {
        // Only the script's own thread may go by a plain look. Another could see a signal that is
        // being answered before its own news has arrived, and so never be heard.
        if signal == Signal::Collect && self.is_raised(signal) {
            return;
        }
        self.pending.fetch_or(signal as u32, SeqCst);
        self.word.store(usize::MAX, SeqCst);
    }

    #[inline]
    pub fn is_raised(&self, signal: Signal) -> bool {
        self.pending.load(Relaxed) & signal as u32 != 0
    }

    /// Lowers a signal, and says whether it was raised.
    #[inline]
    pub fn take(&self, signal: Signal) -> bool {
        self.is_raised(signal)
            && self.pending.fetch_and(!(signal as u32), SeqCst) & signal as u32 != 0
    }

    #[inline(always)]
    pub fn any(&self) -> bool {
        self.pending.load(Relaxed) != 0
    }

    /// Whether any signal but these is raised.
    pub fn any_except(&self, signals: &[Signal]) -> bool {
        let ignored = signals.iter().fold(0, |set, &signal| set | signal as u32);
        self.pending.load(Relaxed) & !ignored != 0
    }

    /// Lets native code run on, down to `machine_stack_limit`, unless a signal is pending.
    pub(crate) fn rearm(&self, machine_stack_limit: usize) {
        self.word.store(machine_stack_limit, SeqCst);
        if self.pending.load(SeqCst) != 0 {
            self.word.store(usize::MAX, SeqCst);
        }
    }

    /// The address of the word that native code reads at a safepoint.
    pub fn word_address(&self) -> usize {
        self.word.as_ptr() as usize
    }
}
