//! The limits that hold while a chunk is loaded: on memory, and on time.

use super::LoadError;
use crate::signal::{Signal, Signals};

/// What the allocator adds to a block, roughly.
pub(super) const BLOCK_OVERHEAD: usize = 16;

/// Says whether a loader may hold so many bytes in all.
pub(crate) type Permit<'a> = &'a mut dyn FnMut(usize) -> bool;

/// The default one allows anything.
#[derive(Default)]
pub(crate) struct Meter<'a> {
    permit: Option<Permit<'a>>,
    signals: Option<&'a Signals>,
    /// What stays until the chunk has been loaded: the result so far, and decoded strings.
    kept: usize,
}

impl<'a> Meter<'a> {
    pub(crate) fn new(permit: Option<Permit<'a>>, signals: &'a Signals) -> Self {
        Meter {
            permit,
            signals: Some(signals),
            kept: 0,
        }
    }

    /// Whether the loader should give up, as it does when memory is refused.
    pub(crate) fn is_interrupted(&self) -> bool {
        self.signals
            .is_some_and(|signals| signals.is_raised(Signal::Interrupt))
    }

    pub(crate) fn counts_memory(&self) -> bool {
        self.permit.is_some()
    }

    /// Counts a block that stays until the chunk has been loaded.
    #[inline]
    pub(crate) fn keep(&mut self, size: usize) -> Result<(), LoadError> {
        if self.counts_memory() && size > 0 {
            self.kept += size + BLOCK_OVERHEAD;
            self.check(0)?;
        }
        Ok(())
    }

    /// Checks that there is room for `working` bytes beside those that are kept.
    pub(crate) fn check(&mut self, working: usize) -> Result<(), LoadError> {
        let total = self.kept + working;
        match self.permit.as_mut().is_none_or(|permit| permit(total)) {
            true => Ok(()),
            false => Err(LoadError::Memory),
        }
    }
}
