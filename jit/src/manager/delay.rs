//! A stand-in for the compiler's thread, for tests: each job is done at once, and its result is held
//! back for a seeded number of safepoints. So code arrives late, and yet a run repeats.

use std::collections::VecDeque;

use grua_runtime::signal::{Signal, Signals};

use super::job::Finished;

/// A result waits for fewer safepoints than two to this power. Short waits are the most likely.
const LONGEST_WAIT: u64 = 9;

pub struct Delay {
    dice: u64,
    /// Each result, and how many safepoints it has yet to wait once it is the first.
    waiting: VecDeque<(Finished, u64)>,
}

impl Delay {
    pub fn new(seed: u64) -> Self {
        Delay {
            dice: seed,
            waiting: VecDeque::new(),
        }
    }

    fn roll(&mut self, sides: u64) -> u64 {
        self.dice = self
            .dice
            .wrapping_mul(0x5851_f42d_4c95_7f2d)
            .wrapping_add(1);
        (self.dice >> 33) % sides
    }

    pub fn hold(&mut self, finished: Finished, signals: &Signals) {
        let scale = self.roll(LONGEST_WAIT + 1);
        let wait = self.roll(1 << scale);
        self.waiting.push_back((finished, wait));
        signals.raise(Signal::Compiled);
    }

    /// Counts a safepoint. While a result waits the signal stays raised, so that each one asks.
    pub fn take_finished(&mut self, signals: &Signals) -> Option<Finished> {
        let (_, wait) = self.waiting.front_mut()?;
        if *wait == 0 {
            return self.waiting.pop_front().map(|(finished, _)| finished);
        }
        *wait -= 1;
        signals.raise(Signal::Compiled);
        None
    }
}
