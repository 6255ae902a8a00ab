//! Memory that a script makes grow, but that comes from Rust's allocator: string buffers, bytecode,
//! shapes and compiled patterns.
//!
//! It counts against the heap's limit. A host that sets its limit in its own allocator must see it
//! too, so the heap holds *deposits*: blocks from that allocator, as large in all, that it never touches.

use std::ptr::NonNull;

use super::{Heap, OutOfMemory};

/// Less than this is left uncovered.
pub(super) const MIN_DEPOSIT: usize = 32 << 10;

#[derive(Default)]
pub(super) struct Foreign {
    bytes: usize,
    /// Each block and its size.
    deposits: Vec<(NonNull<u8>, usize)>,
    /// The sum of those sizes, which is at most `bytes`.
    covered: usize,
}

impl Heap {
    /// Whether the state has a limit of its own, or an allocator that may have one.
    pub(crate) fn may_be_limited(&self) -> bool {
        self.limit != usize::MAX || !self.allocator.is_system()
    }

    /// As [`Heap::charge`], for memory that does not come from the state's allocator.
    pub(crate) fn charge_foreign(&mut self, size: usize) -> Result<(), OutOfMemory> {
        self.charge(size)?;
        self.foreign.bytes += size;
        if !self.allocator.is_system() && self.deposit().is_err() {
            self.refund_foreign(size);
            return Err(self.exhausted());
        }
        Ok(())
    }

    /// Undoes [`Heap::charge_foreign`].
    #[inline]
    pub(crate) fn refund_foreign(&mut self, size: usize) {
        self.refund(size);
        self.foreign.bytes -= size;
        if self.foreign.covered > self.foreign.bytes {
            self.withdraw_down_to(self.foreign.bytes);
        }
    }

    #[cold]
    fn deposit(&mut self) -> Result<(), OutOfMemory> {
        let foreign = &mut self.foreign;
        let size = foreign.bytes - foreign.covered;
        if size >= MIN_DEPOSIT {
            foreign.deposits.try_reserve(1)?;
            foreign
                .deposits
                .push((self.allocator.allocate(size)?, size));
            foreign.covered += size;
        }
        Ok(())
    }

    #[cold]
    pub(super) fn withdraw_down_to(&mut self, most: usize) {
        while self.foreign.covered > most
            && let Some((block, size)) = self.foreign.deposits.pop()
        {
            self.foreign.covered -= size;
            // SAFETY: the block came from this allocator, and only the list knew of it.
            unsafe { self.allocator.free(block.as_ptr(), size) };
        }
    }
}
