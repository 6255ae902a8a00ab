//! Modes that make rare events common, for tests. They exist only with the feature `stress`, where
//! the variable `GRUA_STRESS` lists those to use, separated by commas.

pub mod sweep;

use std::cell::Cell;
use std::sync::LazyLock;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stress {
    /// `collect`: allocation makes a collection due at once, which verifies the heap and overwrites
    /// what it frees.
    Collect,
    /// `stack`: the Lua stack moves whenever room is made on it, as at every call.
    Stack,
    /// `guards`: guards fail at random.
    Guards,
    /// `invalidate`: all native code is invalidated at random, while it runs.
    Invalidate,
    /// `cranelift`: Cranelift fails on some traces, with an error or a panic.
    Cranelift,
    /// `fail=N`: the Nth allocation fails.
    Fail,
}

#[derive(Default)]
struct Settings {
    modes: Vec<Stress>,
    failing_allocation: u64,
}

static SETTINGS: LazyLock<Settings> = LazyLock::new(|| {
    let mut settings = Settings::default();
    let words = std::env::var("GRUA_STRESS").unwrap_or_default();
    for word in words.split_terminator(',') {
        settings.modes.push(match word {
            "collect" => Stress::Collect,
            "stack" => Stress::Stack,
            "guards" => Stress::Guards,
            "invalidate" => Stress::Invalidate,
            "cranelift" => Stress::Cranelift,
            _ if let Some(Ok(number)) = word.strip_prefix("fail=").map(str::parse) => {
                settings.failing_allocation = number;
                Stress::Fail
            }
            _ => {
                eprintln!(
                    "GRUA_STRESS: `{word}` is not collect, stack, guards, invalidate, cranelift or fail=N"
                );
                std::process::exit(2)
            }
        });
    }
    settings
});

thread_local! {
    static DICE: Cell<u64> = const { Cell::new(1) };
    static ALLOCATIONS: Cell<u64> = const { Cell::new(0) };
}

impl Stress {
    #[inline(always)]
    pub fn is_on(self) -> bool {
        /// Inlined, its variables would keep the interpreter's handlers from jumping to each other.
        #[inline(never)]
        fn is_set(mode: Stress) -> bool {
            SETTINGS.modes.contains(&mode)
        }
        cfg!(feature = "stress") && is_set(self)
    }

    /// Whether the mode is on, one time in `odds`.
    #[inline(always)]
    pub fn strikes(self, odds: usize) -> bool {
        self.is_on() && roll(odds) == 0
    }
}

/// Whether the collector verifies the heap, and overwrites what it frees.
#[inline(always)]
pub(crate) fn checks_heap() -> bool {
    Stress::Collect.is_on() || sweep::is_on()
}

/// A number below `sides`, from a sequence that is the same in every run.
pub fn roll(sides: usize) -> usize {
    DICE.set(
        DICE.get()
            .wrapping_mul(0x5851_f42d_4c95_7f2d)
            .wrapping_add(1),
    );
    (DICE.get() >> 33) as usize % sides
}

/// How many allocations [`Stress::Fail`] has counted on this thread.
pub fn allocations() -> u64 {
    ALLOCATIONS.get()
}

/// Counts an allocation, and says whether it is the one to fail.
#[inline(always)]
pub(crate) fn fails_allocation() -> bool {
    Stress::Fail.is_on() && {
        ALLOCATIONS.set(allocations() + 1);
        allocations() == SETTINGS.failing_allocation
    }
}
