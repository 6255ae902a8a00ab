//! What a compiled trace keeps about its exits.

use std::cell::Cell;
use std::time::Instant;

use grua_runtime::native_code::TraceId;
use grua_runtime::value::{Slot, Tag};
use grua_runtime::vm::Vm;

use super::deoptimize::{Rebuilt, Translation};
use crate::ir::{Cause, Reason};
use crate::settings::tuning::{RETYPE_PERIOD, TOLERATED_RETYPES};

pub struct ExitPoint {
    pub translation: u32,
    pub cause: Cause,
    pub count: Cell<u64>,
    /// The type that was first found in place of the cause's expected one.
    pub found: Cell<Option<Tag>>,
    /// For an array that changes its type: when the latest batch of such exits began, and whether
    /// one has been quick.
    pub timed_at: Cell<Option<Instant>>,
    pub is_frequent: Cell<bool>,
}

impl ExitPoint {
    /// Whether the exit has shown that the trace is out of date.
    pub fn has_failed(&self) -> bool {
        // That happens once or twice to an array, and a helper for it would keep all checks inside the loop.
        self.cause.reason.is_failure()
            && (self.cause.reason != Reason::Retype || self.is_frequent.get())
    }

    pub(super) fn note_taken(&self, is_timed: bool) {
        self.count.set(self.count.get() + 1);
        if self.cause.reason == Reason::Retype && self.count.get() % TOLERATED_RETYPES == 1 {
            let before = self.timed_at.replace(Some(Instant::now()));
            self.is_frequent.update(|was| {
                was || before.is_some_and(|before| !is_timed || before.elapsed() < RETYPE_PERIOD)
            });
        }
    }
}

/// Hears of each exit that may be a reason to compile again, once its frames are rebuilt. It gets the
/// base of the frame that the trace was entered in.
pub type Observer = unsafe fn(&mut Vm, &Exits, &ExitPoint, *const Slot);

/// The exits of a trace. Its code has the address of this.
pub struct Exits {
    pub trace: TraceId,
    /// The buffer, which has room for any frame state of the trace.
    pub spill: Box<[Cell<u64>]>,
    /// How many slots the trace needs, from its base on.
    pub frame_slots: usize,
    /// Whether the frames below the trace's own may be incomplete, until it returns.
    pub recurses: bool,
    /// Whether the clock may decide what is compiled.
    pub is_timed: bool,
    pub translations: Vec<Translation>,
    pub points: Vec<ExitPoint>,
    pub observer: Observer,
    /// How many more failures are to pass before the manager hears of them.
    pub exit_budget: Cell<u32>,
    /// Under [`Stress::Guards`], how many more guards are to pass before one fails.
    pub countdown: Cell<i64>,
    /// The frames that a safepoint has rebuilt, from when it finds that it must exit until it does.
    pub rebuilt: Cell<Option<Rebuilt>>,
}
