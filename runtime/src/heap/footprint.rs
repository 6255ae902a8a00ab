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
/// How much is allocated before the process is first looked at, which most small states are spared.
const UNWATCHED_BYTES: usize = 1 << 20;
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
    /// The footprint with freed blocks, if none has been reused since the process was last looked at.
    untrimmed: usize,
    /// What was resident beside the footprint at the last trim, or before any at the first look.
    others: Option<usize>,
}

impl Heap {
    /// As [`Heap::committed_bytes`], with pages counted whole.
    fn footprint(&self) -> usize {
        self.committed_bytes() - self.cell_bytes
            + self.space.touched_bytes()
            + self.finalizer_list_bytes()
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
        if self.footprint.others.is_none() && before > self.footprint() + UNWATCHED_BYTES {
            self.note_others(resident::anonymous_bytes());
        }
        let most = self.most_footprint();
        if self.footprint.untrimmed <= most.saturating_add(MAX_UNTRIMMED) {
            return true;
        }
        // A trim walks every free block of the process. A look is cheap, and shows what was reused.
        if let Some(seen) = self.look_at_process() {
            self.footprint.untrimmed = seen.saturating_add(size.saturating_mul(2));
            // The margin keeps the next look some way off.
            if self.footprint.untrimmed <= most.saturating_add(MAX_UNTRIMMED / 2) {
                return true;
            }
        }
        self.trim();
        self.footprint.untrimmed = self.footprint().saturating_add(size);
        self.could_spread(size)
    }

    /// The footprint with the freed blocks that are resident. Whatever else has made the process grow
    /// since the last trim is taken for such blocks.
    #[cold]
    fn look_at_process(&self) -> Option<usize> {
        let (others, resident) = (self.footprint.others?, resident::anonymous_bytes()?);
        // What grows by doubling may be half unwritten, and become resident with no allocation.
        let unwritten = (self.large.bytes - self.large.string_bytes + self.external_bytes) / 2;
        let seen = resident.saturating_sub(others) + unwritten;
        Some(seen.max(self.footprint()))
    }

    fn note_others(&mut self, resident: Option<usize>) {
        self.footprint.others = Some(resident.unwrap_or(0).saturating_sub(self.footprint()));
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
        let resident = resident::anonymous_bytes();
        if IS_PROCESS_MEASURED.load(Ordering::Relaxed)
            && let Some(resident) = resident
        {
            // Machine code is resident too, and must not leave a small heap with nothing.
            let most = self.limit.saturating_add(self.limit / 2);
            let counted = self.footprint() + PROCESS_BYTES;
            self.footprint.unaccounted = resident.saturating_sub(counted).min(most);
        }
        self.note_others(resident);
    }
}
