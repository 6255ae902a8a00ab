//! Every number that decides when and how much to compile. Sizes are in nodes of the low IR, as
//! [estimated](crate::ir::Signature::size) from the Lua IR.

use std::time::Duration;

use super::Mode;

#[derive(Clone, Copy)]
pub struct Thresholds {
    /// The interpreter reports every this many calls or iterations.
    pub period: u8,
    /// How many reports make a loop or a function hot.
    pub hot_loop: u32,
    pub hot_function: u32,
    /// How many exits make a first trace be compiled again. Each later one needs half as many more.
    pub hot_exits: u32,
    /// How many calls from one site have a trace promoted: compiled again, with more inlined.
    pub frequent_calls: u64,
}

impl Mode {
    /// By default, code is hot when interpreting it has taken about as long as building it will.
    pub(crate) fn thresholds(self) -> Thresholds {
        let (period, hot_loop, hot_function, hot_exits, frequent_calls) = match self {
            Mode::On => (200, 20, 60, 400, 1 << 16),
            Mode::Brisk => (50, 3, 6, 16, 1 << 8),
            Mode::Eager => (2, 1, 1, 2, 8),
        };
        Thresholds {
            period,
            hot_loop,
            hot_function,
            hot_exits,
            frequent_calls,
        }
    }
}

/// How many arrays may change their type at one site within this time, each by an exit, before that
/// counts as failing.
pub const TOLERATED_RETYPES: u64 = 500;
pub const RETYPE_PERIOD: Duration = Duration::from_millis(5);

/// Failures of a site's guards after which it gets the generic helper, having tried a wider form.
pub const GENERIC_AFTER: u8 = 2;

/// Up to this many IR nodes, a trace inlines calls that have not proved frequent.
pub const GUESSING_NODES: usize = 500;
/// A promoted trace inlines at the sites that have made at least one in this many of the calls that
/// a promotion takes.
pub const FREQUENT_SHARE: u64 = 8;
/// Each promotion takes 16 times the calls of the one before.
pub const MAX_PROMOTIONS: u32 = 3;

/// Beyond this many IR nodes a trace inlines no more, and beyond the second it follows no new path.
pub const INLINING_NODES: usize = 1400;
pub const MAX_NODES: usize = 12_000;
/// Beyond this many, a trace searches no more hash parts inline.
pub const SEARCHING_NODES: usize = 2000;
/// The most instructions in a function that is inlined: anywhere, where calls are frequent, and
/// into itself.
pub const TINY_FUNCTION: usize = 16;
pub const SMALL_FUNCTION: usize = 160;
pub const RECURSIVE_FUNCTION: usize = 40;
/// Up to this many IR nodes, a function is inlined into itself a second time, and up to half as
/// many a third.
pub const DEEP_RECURSION_NODES: usize = 500;
pub const MAX_INLINE_DEPTH: usize = 7;
/// The most threads that compile in a process, and how long one waits for a job before it ends.
pub const MAX_THREADS: usize = 4;
pub const THREAD_IDLE_TIME: Duration = Duration::from_secs(1);
/// The most slots that a trace's frames may take.
pub const MAX_SLOTS: usize = 600;
/// A path that is less likely than this inlines only tiny functions.
pub const RARE_PATH: f32 = 0.04;
/// A branch that is less likely than this is moved out of line, and under the second figure it is
/// also compiled for size.
pub const UNLIKELY_BRANCH: f32 = 0.15;
pub const COLD_BRANCH: f32 = 0.01;
/// How often a loop is taken to go round.
pub const LOOP_WEIGHT: f32 = 8.0;
/// A loop is unrolled if it has no more iterations than this, and then comes to no more nodes than
/// the second figure. None is once the trace has as many as the third.
pub const MAX_UNROLLED_ITERATIONS: usize = 8;
pub const UNROLLED_NODES: usize = 1500;
pub const UNROLLING_NODES: usize = 2000;
/// A loop of more nodes than this gets no second version.
pub const VERSIONED_NODES: usize = 2500;
/// Straight code that is versioned ends before an operation of more nodes than this.
pub const VERSIONED_OPERATION: u8 = 12;

/// An innermost loop whose iterations are brief looks for signals once in this many, a power of two.
pub const ITERATIONS_PER_SAFEPOINT: i64 = 1024;

/// How often building may start over, because it has ended an assumption of its own.
pub const MAX_ATTEMPTS: usize = 8;
/// The trace of a loop that yields within this many instructions, and never goes round,
/// costs more to enter and leave than it saves.
pub const SHORT_OF_YIELD: usize = 40;
/// How many facts about memory the optimiser keeps at a time.
pub const MAX_FACTS: usize = 120;

/// Compiling may take this share of the script thread's time, by whether there is a thread for all
/// but building; and this much more.
pub const SHARE: f64 = 0.2;
pub const SHARE_WITHOUT_THREAD: f64 = 0.25;
pub const ALLOWANCE: Duration = Duration::from_millis(3);
/// Code that comes to its threshold within this many microseconds is compiled at once.
pub const URGENT_WITHIN: u64 = 12_000;
/// For other code, each second that has gone into compiling raises the threshold by this many times
/// itself, until it is so many times as high.
pub const BACK_OFF_PER_SECOND: f64 = 300.0;
pub const MAX_BACK_OFF: f64 = 16.0;
/// How many traces may wait for the compiler's thread.
pub const MAX_QUEUED: usize = 3;
/// No more is compiled while a state has this much machine code.
pub const MAX_CODE_BYTES: usize = 64 << 20;
/// In a limited address space, nothing is compiled unless this much of it is free.
pub const WORKING_MEMORY: usize = 32 << 20;
/// How many replaced traces may wait for their frames to end before those are made to.
pub const MAX_RETIRED: usize = 64;
