//! Blocks too large for a page. Each comes from the allocator, behind a record of its own.

use std::ptr::NonNull;

use super::{Allocator, OutOfMemory};

#[repr(C)]
struct Record {
    /// Of the whole block, this record included.
    size: usize,
    /// Its place in the list of young or of old blocks.
    index: u32,
    is_old: bool,
    is_string: bool,
    color: u8,
}

// So a payload is aligned to 16 if the allocator's block is. A host's may be aligned to 8 only.
const _: () = assert!(size_of::<Record>() == 16);

fn record<'a>(address: usize) -> &'a mut Record {
    // SAFETY: this module is only given addresses of its own blocks.
    unsafe { &mut *(address as *mut Record).sub(1) }
}

/// Marks the block at `address` as live in this epoch.
#[inline]
pub(super) fn mark_block(address: usize, epoch: u8) {
    record(address).color = epoch;
}

#[derive(Default)]
pub(super) struct LargeBlocks {
    /// The young blocks, then the old.
    lists: [Vec<usize>; 2],
    /// The old blocks below this index have yet to be swept.
    unswept: usize,
    pub(super) bytes: usize,
    /// The part of those that is in strings, which are never resized.
    pub(super) string_bytes: usize,
    /// No string in a block is longer than this.
    pub(super) longest_string: usize,
}

impl LargeBlocks {
    pub(super) fn allocate(
        &mut self,
        size: usize,
        allocator: Allocator,
    ) -> Result<NonNull<u8>, OutOfMemory> {
        let size = size.checked_add(size_of::<Record>()).ok_or(OutOfMemory)?;
        let [young, old] = &mut self.lists;
        young.try_reserve(1)?;
        old.try_reserve(young.len() + 1)?;
        let block = allocator.allocate(size)?.cast::<Record>();
        let index = young.len() as u32;
        // SAFETY: the block has room for the record, and the payload follows it.
        let payload = unsafe {
            block.write(Record {
                size,
                index,
                is_old: false,
                is_string: false,
                color: 0,
            });
            block.add(1).cast::<u8>()
        };
        young.push(payload.as_ptr() as usize);
        self.bytes += size;
        Ok(payload)
    }

    /// # Safety
    /// `address` is that of a live block, and is not used again if this succeeds.
    pub(super) unsafe fn resize(
        &mut self,
        address: usize,
        size: usize,
        allocator: Allocator,
    ) -> Result<NonNull<u8>, OutOfMemory> {
        let (old, new) = (record(address).size, size + size_of::<Record>());
        // SAFETY: the record starts the block, and moves with it.
        let payload = unsafe {
            let block = (address - size_of::<Record>()) as *mut u8;
            allocator.resize(block, old, new)?.add(size_of::<Record>())
        };
        let address = payload.as_ptr() as usize;
        let moved = record(address);
        moved.size = new;
        self.lists[usize::from(moved.is_old)][moved.index as usize] = address;
        self.bytes = self.bytes - old + new;
        Ok(payload)
    }

    /// # Safety
    /// `address` is that of a live block, and is not used again.
    pub(super) unsafe fn free(&mut self, address: usize, allocator: Allocator) {
        let Record { index, is_old, .. } = *record(address);
        let list = &mut self.lists[usize::from(is_old)];
        list.swap_remove(index as usize);
        if let Some(&moved) = list.get(index as usize) {
            record(moved).index = index;
        }
        let size = record(address).size;
        self.bytes -= size;
        if record(address).is_string {
            self.string_bytes -= size;
        }
        // SAFETY: the caller's promise.
        unsafe { allocator.free((address - size_of::<Record>()) as *mut u8, size) };
    }

    /// Frees the young blocks that were not marked, and promotes the rest.
    pub(super) fn sweep_young(&mut self, epoch: u8, allocator: Allocator) {
        while let Some(&address) = self.lists[0].last() {
            let block = record(address);
            if block.color == epoch {
                self.lists[0].pop();
                (block.is_old, block.index) = (true, self.lists[1].len() as u32);
                self.lists[1].push(address);
            } else {
                // SAFETY: nothing reaches an unmarked block.
                unsafe { self.free(address, allocator) };
            }
        }
    }

    /// Counts the block at `address` as a string.
    pub(super) fn note_string(&mut self, address: usize) {
        let block = record(address);
        block.is_string = true;
        self.string_bytes += block.size;
    }

    pub(super) fn find_longest_string(&mut self) {
        let records = self.lists.iter().flatten().map(|&address| record(address));
        let strings = records.filter(|block| block.is_string);
        self.longest_string = strings.map(|block| block.size).max().unwrap_or(0);
    }

    pub(super) fn begin_sweep(&mut self) {
        self.unswept = self.lists[1].len();
    }

    /// Frees unmarked old blocks until `work` runs out, and says whether all were seen.
    pub(super) fn sweep_old(&mut self, work: &mut isize, epoch: u8, allocator: Allocator) -> bool {
        self.unswept = self.unswept.min(self.lists[1].len());
        while self.unswept > 0 && *work > 0 {
            self.unswept -= 1;
            let address = self.lists[1][self.unswept];
            *work -= 256;
            if record(address).color != epoch {
                *work -= (record(address).size / 32) as isize;
                // SAFETY: nothing reaches an unmarked block.
                unsafe { self.free(address, allocator) };
            }
        }
        self.unswept == 0
    }

    /// # Safety
    /// No block is used again.
    pub(super) unsafe fn free_all(&mut self, allocator: Allocator) {
        while let Some(&address) = self.lists.iter().find_map(|list| list.last()) {
            // SAFETY: the caller's promise.
            unsafe { self.free(address, allocator) };
        }
    }
}
