//! Keeping what a state takes of the process within twice its memory limit.
//!
//! The limit counts what is in use. The process also pays for pages that a few survivors hold, for
//! what `malloc` keeps of freed blocks, and for a string that is copied out of the heap, as an error's
//! message and a chunk's name are. There is always room for one such copy, but not for two.

use std::sync::atomic::{AtomicBool, Ordering};

use super::{Heap, resident};

/// What pages may take whatever the limit is, since each size class needs some of its own.
const SPARE_PAGES_BYTES: usize = 2 << 20;
/// How far freed blocks may take a state past its bound before `malloc` is trimmed, which is slow.
const MAX_UNTRIMMED: usize = 4 << 20;
/// What a process that is measured may take beside the heap.
const PROCESS_BYTES: usize = 4 << 20;
/// The most that a message adds to the string that it quotes.
const MAX_WORDING: usize = 1 << 20;

static IS_PROCESS_MEASURED: AtomicBool = AtomicBool::new(false);

/// Declares that this process does nothing but run one state, so that all of its memory can count
/// towards that state's footprint. Only so can a heap know of freed blocks that share a page of the
/// system with live ones.
pub fn measure_whole_process() {
    IS_PROCESS_MEASURED.store(true, Ordering::Relaxed);
}

#[derive(Default)]
pub(super) struct Footprint {
    /// What the process was last seen to have beyond what the heap counts and [`PROCESS_BYTES`].
    unaccounted: usize,
    /// The footprint, if nothing that was freed since the last trim has been reused or given back.
    untrimmed: usize,
}

impl Heap {
    /// As [`Heap::committed_bytes`], with pages counted whole.
    fn footprint(&self) -> usize {
        self.committed_bytes() - self.cell_bytes
            + self.space.touched_bytes()
            + self.footprint.unaccounted
    }

    fn most_footprint(&self) -> usize {
        let copy = self.large.longest_string.max(self.limit / 8);
        (self.limit.saturating_mul(2).saturating_sub(copy)).saturating_add(SPARE_PAGES_BYTES)
    }

    /// Whether the heap could take `size` more bytes of the process.
    #[inline]
    pub(super) fn could_spread(&self, size: usize) -> bool {
        self.limit == usize::MAX || self.footprint().saturating_add(size) <= self.most_footprint()
    }

    /// As [`Heap::could_spread`], for bytes that are then taken.
    #[inline]
    pub(super) fn may_spread(&mut self, size: usize) -> bool {
        self.limit == usize::MAX || self.may_spread_within_limit(size)
    }

    #[inline(never)]
    fn may_spread_within_limit(&mut self, size: usize) -> bool {
        if !self.could_spread(size) {
            return false;
        }
        // A block may leave as much again behind it: a copy, or the place where it was before it grew.
        let before = self.footprint.untrimmed.max(self.footprint());
        self.footprint.untrimmed = before.saturating_add(size.saturating_mul(2));
        if self.footprint.untrimmed > self.most_footprint().saturating_add(MAX_UNTRIMMED) {
            self.trim();
            self.footprint.untrimmed = self.footprint().saturating_add(size);
            return self.could_spread(size);
        }
        true
    }

    /// Whether `length` bytes may be copied out of the heap for a moment.
    pub(crate) fn may_copy_out(&mut self, length: usize) -> bool {
        length <= self.large.longest_string + MAX_WORDING || self.may_spread(length)
    }

    /// To be called when a major collection has freed its large blocks.
    pub(super) fn forget_dead_strings(&mut self) {
        if self.limit != usize::MAX {
            self.large.find_longest_string();
        }
    }

    /// To be called after a collection for lack of memory, which may have let go of whole pages.
    pub(super) fn measure_again(&mut self) {
        if self.footprint.unaccounted > 0 {
            self.trim();
        }
    }

    #[cold]
    fn trim(&mut self) {
        resident::release_free_pages();
        self.footprint.unaccounted = 0;
        if IS_PROCESS_MEASURED.load(Ordering::Relaxed)
            && let Some(resident) = resident::anonymous_bytes()
        {
            // Machine code is resident too, and must not leave a small heap with nothing.
            let most = self.limit.saturating_add(self.limit / 2);
            let counted = self.footprint() + PROCESS_BYTES;
            self.footprint.unaccounted = resident.saturating_sub(counted).min(most);
        }
    }
}
