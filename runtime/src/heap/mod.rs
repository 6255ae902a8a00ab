//! The heap and its collector.
//!
//! Objects never move. An object's storage (a table's array, fields or hash part) is a *block*: a
//! cell with no header, which its owner marks. So most dead objects cost nothing to free. The few
//! kinds that own Rust data are listed, and dropped when the list is swept.
//!
//! The collector is generational by sticky marks: whatever is marked is old, and stays marked
//! until a major collection starts a new *epoch*. A minor collection marks from the roots and from
//! the old objects that were written to. A major one marks in steps, under the same barrier.
//!
//! Allocation never collects. It raises [`Signal::Collect`], which the VM answers at a point where
//! every live value is on a Lua stack.

mod allocator;
mod collect;
mod footprint;
mod foreign;
mod gc;
mod headroom;
mod interner;
mod large;
mod mark;
mod resident;
pub(crate) mod space;
pub mod traces;
mod verify;
mod weak;

pub use allocator::{AllocFn, Allocator, OutOfMemory};
pub(crate) use collect::{Phase, Rescue, Roots};
pub use footprint::measure_whole_process;
pub use gc::{Gc, Header, Kind};

use std::collections::VecDeque;
use std::ptr::NonNull;
use std::sync::Arc;

use crate::object::{Native, Proto, Shapes, Str, Table, Thread};
use crate::signal::{Signal, Signals};
use crate::stress;
use crate::value::Value;
use headroom::Headroom;
pub use headroom::{is_address_space_limited, is_available};
use interner::Interner;
use large::LargeBlocks;
use space::{CELL_SIZES, MAX_SMALL, PAGE_SIZE, Run, Space, class_of};
use traces::Registry;

/// With this few pages at hand, the heap looks whether it could get [`MARGIN`] bytes more.
const FEW_PAGES: usize = 2;
const MARGIN: usize = 8 * PAGE_SIZE;

#[repr(C)]
pub struct Heap {
    pub(crate) space: Space,
    /// The color of marked objects: 1 or 2.
    pub(crate) epoch: u8,
    phase: Phase,
    /// How many collections have ended.
    pub(crate) cycle: u64,
    allocator: Allocator,
    large: LargeBlocks,
    interner: Interner,
    pub(crate) seed: u64,
    pub(crate) signals: Arc<Signals>,
    pub(crate) shapes: Shapes,
    pub(crate) code: Registry,
    /// Every function prototype. The list is weak.
    pub(crate) protos: Vec<Gc<Proto>>,
    /// Functions that are in boxes of their own, and are never scanned.
    pub(crate) permanent_natives: Vec<Gc<Native>>,
    /// The names of the metamethods, by [`crate::object::Event`].
    pub(crate) event_names: Vec<Gc<Str>>,
    /// The strings of one byte that have been made, by that byte.
    pub(crate) byte_strings: Box<[Option<Gc<Str>>; 256]>,

    /// Marked objects whose references have yet to be.
    gray: Vec<Gc<Header>>,
    /// Scanned objects that were written to since.
    remembered: Vec<Gc<Header>>,
    /// Large tables that are being scanned piece by piece, and how far each has come.
    half_scanned: Vec<(Gc<Table>, usize)>,
    weak_tables: Vec<weak::WeakTable>,
    /// Objects that own Rust data: the young, then the old.
    owners: [Vec<Gc<Header>>; 2],
    unswept_owners: usize,
    /// Objects with a finalizer, in the order they got it. The first `old_finalizable` are old.
    finalizable: Vec<Value>,
    old_finalizable: usize,
    /// Unreachable objects whose finalizers are due, in the order to run them.
    pub(crate) doomed: VecDeque<Value>,
    /// Counts what collections have done to live objects: each entry cleared from a weak table, and
    /// each upvalue closed because its coroutine has died.
    pub(crate) collector_writes: u64,

    /// Cells marked in this epoch.
    marked_bytes: usize,
    /// Cells taken since the last collection, and those that it left.
    cell_bytes: usize,
    /// Stacks, bytecode and other data that objects own outside the pages.
    external_bytes: usize,
    foreign: foreign::Foreign,
    footprint: footprint::Footprint,
    headroom: Headroom,
    limit: usize,
    pub(crate) pacer: collect::Pacer,
    /// Set while the heap is being verified.
    verifier: Option<Box<verify::Verifier>>,
}

impl Heap {
    pub(crate) fn new(allocator: Allocator, signals: Arc<Signals>) -> Result<Self, OutOfMemory> {
        use std::hash::BuildHasher;
        let mut heap = Heap {
            space: Space::default(),
            epoch: 2,
            phase: Phase::Idle,
            cycle: 0,
            allocator,
            large: LargeBlocks::default(),
            interner: Interner::new()?,
            seed: std::hash::RandomState::new().hash_one(0u8),
            signals,
            shapes: Shapes::default(),
            code: Registry::default(),
            protos: Vec::new(),
            permanent_natives: Vec::new(),
            event_names: Vec::new(),
            byte_strings: Box::new([None; _]),
            gray: Vec::new(),
            remembered: Vec::new(),
            half_scanned: Vec::new(),
            weak_tables: Vec::new(),
            owners: Default::default(),
            unswept_owners: 0,
            finalizable: Vec::new(),
            old_finalizable: 0,
            doomed: VecDeque::new(),
            collector_writes: 0,
            marked_bytes: 0,
            cell_bytes: 0,
            external_bytes: 0,
            foreign: foreign::Foreign::default(),
            footprint: footprint::Footprint::default(),
            headroom: Headroom::default(),
            limit: usize::MAX,
            pacer: collect::Pacer::default(),
            verifier: None,
        };
        heap.intern_event_names()?;
        heap.create_root_shapes()?;
        heap.reset_budget();
        Ok(heap)
    }

    pub fn allocator(&self) -> Allocator {
        self.allocator
    }

    /// # Safety
    /// The new allocator must be able to resize and free the blocks of the old one.
    pub unsafe fn set_allocator(&mut self, allocator: Allocator) {
        self.allocator = allocator;
    }

    /// The bytes in use, garbage that has not been found included.
    pub fn used_bytes(&self) -> usize {
        self.committed_bytes() - self.space.unused_bytes()
    }

    /// As [`Heap::used_bytes`], but counting the current runs in full, which is quicker.
    fn committed_bytes(&self) -> usize {
        self.cell_bytes + self.large.bytes + self.external_bytes + self.interner.bytes()
    }

    /// Makes allocation fail beyond this many bytes, and returns the previous limit.
    pub fn set_limit(&mut self, limit: Option<usize>) -> Option<usize> {
        let previous = std::mem::replace(&mut self.limit, limit.unwrap_or(usize::MAX));
        self.reset_budget();
        (previous != usize::MAX).then_some(previous)
    }

    pub(crate) fn set_limit_quietly(&mut self, limit: usize) -> usize {
        std::mem::replace(&mut self.limit, limit)
    }

    /// Whether `size` more bytes are within the limit.
    #[inline]
    pub fn has_room(&self, size: usize) -> bool {
        self.committed_bytes().saturating_add(size) <= self.limit
    }

    /// Whether there is room for a block that is gone before anything else is allocated.
    pub(crate) fn has_passing_room(&mut self, size: usize) -> bool {
        self.has_room(size)
            && self.may_spread(size)
            && (size < foreign::MIN_DEPOSIT || !self.allocator.refuses(size))
    }

    /// Whether pages may run out before the next safepoint.
    #[cold]
    fn is_short_of_pages(&self) -> bool {
        let (empty, fresh) = self.space.spare_pages();
        empty <= FEW_PAGES && !self.could_spread(MARGIN)
            || empty + fresh <= FEW_PAGES && self.allocator.refuses(MARGIN)
    }

    /// Checks the limit, and brings the next collection `size` bytes nearer.
    fn spend(&mut self, size: usize) -> Result<(), OutOfMemory> {
        if size > isize::MAX as usize / 2
            || !self.has_room(size)
            || !self.may_spread(size)
            || !self.may_take(size)
            || size > 0 && stress::fails_allocation()
        {
            return Err(self.exhausted());
        }
        self.add_pressure(size);
        Ok(())
    }

    /// Makes a full collection due, which gives back all that it can.
    #[cold]
    pub(crate) fn exhausted(&mut self) -> OutOfMemory {
        self.pacer.is_starved = true;
        self.signals.raise(Signal::Collect);
        OutOfMemory
    }

    /// Brings the next collection nearer, as if `size` bytes had been allocated.
    #[inline]
    pub fn add_pressure(&mut self, size: usize) {
        self.pacer.budget = self.pacer.budget.saturating_sub(size as isize);
        if self.pacer.budget < 0 && self.pacer.is_running {
            self.signals.raise(Signal::Collect);
        }
    }

    /// Counts memory that an object owns outside the heap.
    pub fn charge(&mut self, size: usize) -> Result<(), OutOfMemory> {
        self.spend(size)?;
        self.external_bytes += size;
        Ok(())
    }

    /// Undoes [`Heap::charge`].
    pub fn refund(&mut self, size: usize) {
        self.external_bytes -= size;
    }

    /// Uninitialised memory, aligned to 16 bytes, that lives while it is marked.
    #[inline(always)]
    pub(crate) fn allocate(&mut self, size: usize) -> Result<NonNull<u8>, OutOfMemory> {
        if size > MAX_SMALL {
            return self.allocate_large(size);
        }
        loop {
            match self.try_allocate(size) {
                Some(cell) => return Ok(cell),
                None => self.refill(class_of(size))?,
            }
        }
    }

    /// As [`Heap::allocate`], if a current run has a cell of that size.
    #[inline(always)]
    pub(crate) fn try_allocate(&mut self, size: usize) -> Option<NonNull<u8>> {
        let class = (size <= MAX_SMALL).then(|| class_of(size))?;
        let run = self.space.runs.get_mut(class)?;
        let cell = run.cursor;
        if cell == run.limit {
            return None;
        }
        run.cursor += usize::from(CELL_SIZES[class]);
        // SAFETY: a run that is not empty lies in a page.
        Some(unsafe { NonNull::new_unchecked(cell as *mut u8) })
    }

    /// Moves `object` into the heap, with `tail` uninitialised bytes after it.
    #[inline(always)]
    pub(crate) fn place<T>(&mut self, object: T, tail: usize) -> Result<Gc<T>, OutOfMemory> {
        let cell = self.allocate(size_of::<T>().saturating_add(tail))?;
        // SAFETY: the cell is new, aligned and large enough.
        Ok(unsafe { move_into(cell, object) })
    }

    /// As [`Heap::place`], for a string.
    #[inline(always)]
    pub(crate) fn place_text(&mut self, head: Str, tail: usize) -> Result<Gc<Str>, OutOfMemory> {
        let cell = match size_of::<Str>().saturating_add(tail) {
            size @ ..=MAX_SMALL => self.allocate(size)?,
            size => self.allocate_large_string(size)?,
        };
        // SAFETY: the cell is new, aligned and large enough.
        Ok(unsafe { move_into(cell, head) })
    }

    /// As [`Heap::place`], for an object that must be dropped when it dies.
    pub(crate) fn place_owner<T>(&mut self, object: T, tail: usize) -> Result<Gc<T>, OutOfMemory> {
        let [young, old] = &mut self.owners;
        young.try_reserve(1)?;
        old.try_reserve(young.len() + 1)?;
        let object = self.place(object, tail)?;
        self.owners[0].push(object.erase());
        Ok(object)
    }

    /// Every thread, dead ones that have not been swept included.
    pub(crate) fn threads(&self) -> impl Iterator<Item = Gc<Thread>> {
        let owners = self.owners.iter().flatten();
        let threads = owners.filter(|object| object.kind == Kind::Thread);
        // SAFETY: the kind was checked.
        threads.map(|object| unsafe { object.cast() })
    }

    /// Gives a size class a new run, when its last is used up.
    #[inline(never)]
    pub fn refill(&mut self, class: usize) -> Result<(), OutOfMemory> {
        if let Some(size) = self.space.next_loan(class) {
            let cursor = self.allocate(size)?.as_ptr() as usize;
            let limit = cursor + usize::from(CELL_SIZES[class]);
            self.space.runs[class] = Run { cursor, limit };
            return Ok(());
        }
        let may_grow = !self.space.needs_fresh_page(class)
            || self.may_spread(PAGE_SIZE) && self.may_take(PAGE_SIZE);
        if !may_grow || !self.has_room(CELL_SIZES[class].into()) || stress::fails_allocation() {
            return Err(self.exhausted());
        }
        let size = match self.space.next_run(class) {
            Some(size) => size,
            None => self.refill_from_page(class)?,
        };
        self.cell_bytes += size;
        self.add_pressure(size);
        Ok(())
    }

    /// Finds a size class its next run in another page, and returns the run's size.
    #[inline(never)]
    fn refill_from_page(&mut self, class: usize) -> Result<usize, OutOfMemory> {
        let takes_whole_page = !self.space.has_partly_free_page(class);
        let size = self
            .space
            .refill(class, self.allocator)
            .map_err(|_| self.exhausted())?;
        // Allocation cannot collect, so garbage must go before it is what stands in the way.
        if takes_whole_page && self.may_be_limited() && self.is_short_of_pages() {
            self.exhausted();
        }
        Ok(size)
    }

    #[inline(never)]
    fn allocate_large(&mut self, size: usize) -> Result<NonNull<u8>, OutOfMemory> {
        self.spend(size)?;
        self.large
            .allocate(size, self.allocator)
            .map_err(|_| self.exhausted())
    }

    /// It needs room for a copy too, if it is the longest.
    #[inline(never)]
    fn allocate_large_string(&mut self, size: usize) -> Result<NonNull<u8>, OutOfMemory> {
        let longest = self.large.longest_string;
        self.large.longest_string = longest.max(size);
        self.allocate_large(size)
            .inspect(|block| self.large.note_string(block.as_ptr() as usize))
            .inspect_err(|_| self.large.longest_string = longest)
    }

    /// A block for `owner` to use as storage.
    #[inline]
    pub(crate) fn allocate_block(
        &mut self,
        owner: Gc<Header>,
        size: usize,
    ) -> Result<NonNull<u8>, OutOfMemory> {
        let block = self.allocate(size)?;
        if self.is_marked(owner) {
            // SAFETY: it has just been allocated.
            unsafe { self.mark_block(block.as_ptr() as usize, size) };
        }
        Ok(block)
    }

    /// Enlarges a block in place or by moving it, if it is of the size for which that pays.
    ///
    /// # Safety
    /// `block` is a live block of `old` bytes. It is not used again if a new address is returned.
    pub(crate) unsafe fn regrow_block(
        &mut self,
        block: usize,
        old: usize,
        new: usize,
    ) -> Result<Option<NonNull<u8>>, OutOfMemory> {
        if old <= MAX_SMALL || new < old {
            return Ok(None);
        }
        self.spend(new - old)?;
        // SAFETY: a block of that size is a large one.
        unsafe { self.large.resize(block, new, self.allocator) }
            .map(Some)
            .map_err(|_| self.exhausted())
    }

    /// # Safety
    /// `block` is a live block of `size` bytes, and is not used again.
    #[inline]
    pub(crate) unsafe fn free_block(&mut self, block: usize, size: usize) {
        if size > MAX_SMALL {
            // SAFETY: a block of that size is a large one.
            unsafe { self.large.free(block, self.allocator) };
        }
    }

    /// The short string with these bytes, made by `create` if there is none.
    #[inline]
    pub(crate) fn intern(
        &mut self,
        bytes: &[u8],
        hash: u32,
        create: impl FnOnce(&mut Heap) -> Result<Gc<Str>, OutOfMemory>,
    ) -> Result<Gc<Str>, OutOfMemory> {
        let string = match self.interner.find(bytes, hash) {
            Some(string) => string,
            None => {
                if self.interner.is_full() {
                    self.make_room_for_interner()?;
                }
                let string = create(self)?;
                self.interner.insert(string, hash)?;
                string
            }
        };
        if self.phase == Phase::Clearing {
            self.mark(string.erase());
        }
        Ok(string)
    }

    #[cold]
    fn make_room_for_interner(&mut self) -> Result<(), OutOfMemory> {
        let size = 2 * self.interner.bytes();
        match self.may_spread(size) && self.may_take(size) {
            true => Ok(()),
            false => Err(self.exhausted()),
        }
    }
}

/// # Safety
/// `cell` has just been allocated, with room for `object`.
#[inline(always)]
unsafe fn move_into<T>(cell: NonNull<u8>, object: T) -> Gc<T> {
    // SAFETY: the caller's promise.
    unsafe {
        cell.cast::<T>().write(object);
        Gc::from_address(cell.as_ptr() as usize)
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        self.withdraw_down_to(0);
        for object in std::mem::take(&mut self.owners).into_iter().flatten() {
            self.drop_owner(object);
        }
        // SAFETY: objects do not outlive their heap.
        unsafe {
            for native in &self.permanent_natives {
                drop(Box::from_raw(native.as_ptr()));
            }
            self.large.free_all(self.allocator);
            self.space.free_all(self.allocator);
        }
    }
}
