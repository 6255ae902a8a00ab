//! Keeping some of a limited address space free.
//!
//! The collector's work lists, the text of messages and many small boxes come from Rust's
//! allocator, which aborts when it fails. So that it does not, the heap stops growing while there
//! is still room for them, and the script gets an error that it can catch.

use std::hint::black_box;

use super::Heap;

/// What is kept free beside an empty heap: a chunk of pages, and as much again.
const BASE: usize = 8 << 20;
/// What a script may take after catching the error, since garbage with finalizers is slow to go.
const GRACE: usize = 512 << 10;

#[derive(Default)]
pub(super) struct Headroom {
    /// What has been taken from the system since it was last seen to have room.
    unprobed_bytes: usize,
    /// Whether the script has had its error. It may then use up some of the room to deal with it.
    is_lent: bool,
    /// Whether it has had [`GRACE`] too.
    has_had_grace: bool,
}

impl Heap {
    /// A work list may need a word for each object.
    fn wanted_headroom(&self) -> usize {
        BASE + self.cell_bytes / 4
    }

    /// Whether the heap may take `size` more bytes from the system. It asks only now and then.
    #[inline]
    pub(super) fn may_take(&mut self, size: usize) -> bool {
        self.headroom.unprobed_bytes = self.headroom.unprobed_bytes.saturating_add(size);
        self.headroom.unprobed_bytes < self.wanted_headroom() / 8 || self.probe(size)
    }

    /// To be called when an error for lack of memory is caught.
    pub(crate) fn grant_grace(&mut self) {
        if self.headroom.is_lent && !std::mem::replace(&mut self.headroom.has_had_grace, true) {
            self.headroom.unprobed_bytes = self.wanted_headroom() / 8 - GRACE;
        }
    }

    #[cold]
    fn probe(&mut self, size: usize) -> bool {
        let wanted = self.wanted_headroom();
        let needed = size.saturating_add(wanted);
        if is_address_space_limited() && !is_available(needed.saturating_mul(2)) {
            // Allocation cannot collect, so garbage must go before it is what stands in the way.
            self.exhausted();
            let is_short = !is_available(needed);
            let was_lent = std::mem::replace(&mut self.headroom.is_lent, is_short);
            self.headroom.has_had_grace &= is_short;
            if is_short && !(was_lent && is_available(needed - wanted / 3)) {
                return false;
            }
            self.headroom.unprobed_bytes = 0;
        } else {
            self.headroom = Headroom::default();
        }
        true
    }
}

/// Whether the system would give a block of this size now.
pub fn is_available(size: usize) -> bool {
    let mut block = Vec::<u8>::new();
    let is_available = block.try_reserve_exact(size).is_ok();
    black_box(block);
    is_available
}

#[cfg(unix)]
pub fn is_address_space_limited() -> bool {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA]
        .into_iter()
        .any(|resource| {
            let mut limit = libc::rlimit {
                rlim_cur: 0,
                rlim_max: 0,
            };
            // SAFETY: the pointer comes from a reference.
            let is_known = !cfg!(miri) && unsafe { libc::getrlimit(resource, &mut limit) } == 0;
            is_known && limit.rlim_cur != libc::RLIM_INFINITY
        })
}

#[cfg(not(unix))]
pub fn is_address_space_limited() -> bool {
    false
}

/// Adds to a work list, which grows by little if it cannot double.
#[inline(always)]
pub(super) fn push_frugally<T>(list: &mut Vec<T>, item: T) {
    #[cold]
    fn grow<T>(list: &mut Vec<T>) {
        if list.try_reserve(1).is_err() {
            list.reserve_exact(4096);
        }
    }
    if list.len() == list.capacity() {
        grow(list);
    }
    list.push(item);
}
