//! Pages of equal cells, for everything up to [`MAX_SMALL`] bytes.
//!
//! A page knows nothing of its objects but a bit for each cell that was marked. To sweep is to
//! find a run of clear bits and bump a cursor through it, so a dead object is never touched. New
//! objects have no bit, and are safe only because allocation moves forward through the pages until
//! the next collection has marked the survivors.
//!
//! There are two bitmaps. A major collection fills one while allocation still trusts the other.

use std::ptr::{self, NonNull};

use super::{Allocator, OutOfMemory};
use crate::stress::{self, Stress};

pub(super) const PAGE_SIZE: usize = 16 << 10;
const BITMAP_WORDS: usize = PAGE_SIZE / 16 / 64;
const FIRST_CELL: usize = size_of::<Page>().next_multiple_of(16);
/// Chunks of pages grow in size between these bounds.
const CHUNK_PAGES: std::ops::RangeInclusive<usize> = 7..=256;
/// A space with this many pages goes on with the largest chunks, on huge pages if it can.
const MANY_PAGES: usize = 448;

pub(crate) const CELL_SIZES: [u16; 24] = [
    16, 32, 48, 64, 80, 96, 112, 128, 144, 160, 176, 192, 208, 224, 256, 320, 400, 512, 640, 800,
    1072, 1328, 1600, 2000,
];
pub(crate) const MAX_SMALL: usize = CELL_SIZES[CELL_SIZES.len() - 1] as usize;

/// A page takes 4 KB of the process as soon as it has one object, and a new state has only a few of
/// most sizes. So the first objects of a class above the first of these take cells of the next.
const LENDING_SIZES: [usize; 4] = [48, 128, 256, 640];
/// How many bytes of such cells a class takes before it gets a page.
const MAX_BORROWED: usize = 2048;

const CLASS_BY_GRANULES: [u8; MAX_SMALL / 16 + 1] = {
    let mut table = [0; MAX_SMALL / 16 + 1];
    let (mut granules, mut class) = (0, 0);
    while granules < table.len() {
        if granules * 16 > CELL_SIZES[class] as usize {
            class += 1;
        }
        table[granules] = class as u8;
        granules += 1;
    }
    table
};

/// The size class that serves a request of at most [`MAX_SMALL`] bytes.
#[inline(always)]
pub(crate) const fn class_of(size: usize) -> usize {
    CLASS_BY_GRANULES[size.div_ceil(16)] as usize
}

/// Free cells that lie side by side. Native code allocates by moving the cursor.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub(crate) struct Run {
    pub(crate) cursor: usize,
    pub(crate) limit: usize,
}

#[repr(C)]
struct Page {
    cell_size: u32,
    /// 2^32 / `cell_size`, rounded up, to divide by multiplying.
    reciprocal: u32,
    cell_count: u16,
    class: u16,
    chunk: u32,
    marks: [[u64; BITMAP_WORDS]; 2],
}

impl Page {
    /// Overwrites the free cells, so that a use of one shows.
    fn poison(&mut self, bitmap: usize) {
        let (size, mut end) = (self.cell_size as usize, 0);
        while end < self.cell_count.into() {
            let start = self.find(bitmap, end, false);
            end = self.find(bitmap, start, true);
            let first = &raw mut *self as usize + FIRST_CELL + start * size;
            // SAFETY: these cells are in the page, and free.
            unsafe { ptr::write_bytes(first as *mut u8, 0xDD, (end - start) * size) };
        }
    }

    /// The first cell at or after `from` whose bit is `marked`, or else the cell count.
    fn find(&self, bitmap: usize, from: usize, marked: bool) -> usize {
        let invert = if marked { 0 } else { !0 };
        let mut mask = !0u64 << (from % 64);
        for index in from / 64..BITMAP_WORDS {
            let word = (self.marks[bitmap][index] ^ invert) & mask;
            if word != 0 {
                return (index * 64 + word.trailing_zeros() as usize).min(self.cell_count.into());
            }
            mask = !0;
        }
        self.cell_count.into()
    }
}

#[derive(Clone, Copy)]
struct PageRef(NonNull<Page>);

impl PageRef {
    fn get<'a>(self) -> &'a mut Page {
        // SAFETY: the space owns its pages, and holds no reference to one across a call.
        unsafe { &mut *self.0.as_ptr() }
    }
}

/// Sets the bit of the cell at `address`. Returns its size, and whether the bit was clear.
///
/// # Safety
/// `address` must be the start of a cell.
#[inline(always)]
pub(super) unsafe fn mark_cell(address: usize, bitmap: usize) -> (usize, bool) {
    // SAFETY: a cell lies in an aligned page.
    let page = unsafe { &mut *((address & !(PAGE_SIZE - 1)) as *mut Page) };
    let offset = (address & (PAGE_SIZE - 1)) - FIRST_CELL;
    let cell = (offset * page.reciprocal as usize) >> 32;
    let word = &mut page.marks[bitmap & 1][cell / 64 % BITMAP_WORDS];
    let was_clear = *word & 1 << (cell % 64) == 0;
    *word |= 1 << (cell % 64);
    (page.cell_size as usize, was_clear)
}

#[derive(Default)]
struct Class {
    /// The page being filled, and its first cell that has not been looked at.
    current: Option<(PageRef, usize)>,
    partly_free: Vec<PageRef>,
    /// How many bytes of another class's cells it has had.
    borrowed: usize,
}

struct Chunk {
    block: NonNull<u8>,
    size: usize,
    pages: usize,
    in_use: usize,
}

#[derive(Default)]
#[repr(C)]
pub(crate) struct Space {
    pub(crate) runs: [Run; CELL_SIZES.len()],
    classes: [Class; CELL_SIZES.len()],
    /// The bitmap that says which cells are taken.
    trusted: usize,
    /// Pages that were allocated from since the last collection.
    young: Vec<PageRef>,
    full: Vec<PageRef>,
    empty: Vec<PageRef>,
    /// Pages not looked at since the last major collection.
    unswept: Vec<PageRef>,
    chunks: Vec<Option<Chunk>>,
    /// The part of the newest chunk that has never been touched, and that chunk's index.
    fresh: (std::ops::Range<usize>, usize),
    page_count: usize,
}

impl Space {
    /// The size of the larger cell that is to serve as a class's next run, if it is still borrowing.
    pub(super) fn next_loan(&mut self, class: usize) -> Option<usize> {
        let (own, borrowed) = (CELL_SIZES[class].into(), &mut self.classes[class].borrowed);
        if *borrowed >= MAX_BORROWED {
            return None;
        }
        let size = LENDING_SIZES.into_iter().find(|&size| size >= own);
        let size = size.filter(|&size| size > own && own > LENDING_SIZES[0]);
        *borrowed += size.unwrap_or(MAX_BORROWED);
        size
    }

    /// Finds the next run in the current page of a size class, and returns its size in bytes.
    #[inline(always)]
    pub(super) fn next_run(&mut self, class: usize) -> Option<usize> {
        let (page_ref, next) = self.classes[class].current.as_mut()?;
        let page = page_ref.get();
        let start = page.find(self.trusted, *next, false);
        *next = page.find(self.trusted, start, true);
        if Stress::Collect.is_on() || Stress::Fail.is_on() {
            // So that each allocation is seen, those of native code too.
            *next = (*next).min(start + 1);
        }
        if start >= *next {
            return None;
        }
        let cells = page_ref.0.as_ptr() as usize + FIRST_CELL;
        let size = page.cell_size as usize;
        self.runs[class] = Run {
            cursor: cells + start * size,
            limit: cells + *next * size,
        };
        Some((*next - start) * size)
    }

    /// As [`Space::next_run`], in another page.
    pub(super) fn refill(
        &mut self,
        class: usize,
        allocator: Allocator,
    ) -> Result<usize, OutOfMemory> {
        loop {
            let page = self.next_page(class, allocator)?;
            self.young.push(page);
            self.classes[class].current = Some((page, 0));
            if let Some(size) = self.next_run(class) {
                return Ok(size);
            }
        }
    }

    pub(super) fn has_partly_free_page(&self, class: usize) -> bool {
        !self.classes[class].partly_free.is_empty()
    }

    /// How many pages any size class could take: of those used before, and of those never touched.
    pub(super) fn spare_pages(&self) -> (usize, usize) {
        (self.empty.len(), self.fresh.0.len() / PAGE_SIZE)
    }

    /// The size of the pages that are, or have been, in use.
    pub(super) fn touched_bytes(&self) -> usize {
        self.page_count * PAGE_SIZE - self.fresh.0.len()
    }

    /// Whether no page that was in use before is left to serve a size class.
    pub(super) fn needs_fresh_page(&self, class: usize) -> bool {
        self.empty.is_empty()
            && self.unswept.is_empty()
            && self.classes[class].partly_free.is_empty()
    }

    fn next_page(&mut self, class: usize, allocator: Allocator) -> Result<PageRef, OutOfMemory> {
        self.young.try_reserve(1)?;
        if self.classes[class].partly_free.is_empty() && self.empty.is_empty() {
            self.sweep(64);
        }
        if let Some(page) = self.classes[class].partly_free.pop() {
            return Ok(page);
        }
        let page_ref = match self.empty.pop() {
            Some(page) => page,
            None => self.fresh_page(allocator)?,
        };
        let (page, size) = (page_ref.get(), CELL_SIZES[class]);
        page.cell_size = size.into();
        page.reciprocal = (1u64 << 32).div_ceil(size.into()) as u32;
        page.cell_count = (PAGE_SIZE - FIRST_CELL) as u16 / size;
        page.class = class as u16;
        *self.pages_in_use(page) += 1;
        Ok(page_ref)
    }

    fn pages_in_use(&mut self, page: &Page) -> &mut usize {
        &mut self.chunks[page.chunk as usize]
            .as_mut()
            .expect("a page outlived its chunk")
            .in_use
    }

    fn fresh_page(&mut self, allocator: Allocator) -> Result<PageRef, OutOfMemory> {
        if self.fresh.0.is_empty() {
            let is_large = self.page_count >= MANY_PAGES;
            let mut pages = if !allocator.is_system() {
                // A host counts a chunk in full, for as long as one cell of it is in use.
                (self.page_count / 8).clamp(*CHUNK_PAGES.start(), *CHUNK_PAGES.end())
            } else if is_large {
                *CHUNK_PAGES.end()
            } else {
                self.page_count.max(*CHUNK_PAGES.start())
            };
            // The lists of pages must not need memory in the middle of a collection.
            for list in [&mut self.full, &mut self.empty, &mut self.unswept] {
                list.try_reserve(self.page_count + pages - list.len())?;
            }
            let size = pages * PAGE_SIZE;
            let (block, size) = match is_large.then(|| allocator.allocate_huge(size)).flatten() {
                Some(block) => (block, size),
                // A host that refuses a whole chunk may have room for a smaller one.
                None => loop {
                    let size = (pages + 1) * PAGE_SIZE;
                    match allocator.allocate(size) {
                        Ok(block) => break (block, size),
                        Err(_) if pages > 1 && !allocator.is_system() => pages /= 2,
                        Err(error) => return Err(error),
                    }
                },
            };
            let index = self
                .chunks
                .iter()
                .position(Option::is_none)
                .unwrap_or_else(|| {
                    self.chunks.push(None);
                    self.chunks.len() - 1
                });
            self.chunks[index] = Some(Chunk {
                block,
                size,
                pages,
                in_use: 0,
            });
            let start = (block.as_ptr() as usize).next_multiple_of(PAGE_SIZE);
            self.fresh = (start..start + pages * PAGE_SIZE, index);
            self.page_count += pages;
        }
        let page = self.fresh.0.start as *mut Page;
        self.fresh.0.start += PAGE_SIZE;
        // SAFETY: the page lies in a chunk and is not in use. Zero is valid for all its fields.
        let page = PageRef(unsafe {
            ptr::write_bytes(page, 0, 1);
            NonNull::new_unchecked(page)
        });
        page.get().chunk = self.fresh.1 as u32;
        Ok(page)
    }

    /// The bytes of the current runs that are still free.
    pub(super) fn unused_bytes(&self) -> usize {
        self.runs.iter().map(|run| run.limit - run.cursor).sum()
    }

    fn stop_allocating(&mut self) {
        self.runs = Default::default();
        for class in &mut self.classes {
            class.current = None;
        }
    }

    /// Frees the young cells that were not marked.
    pub(super) fn end_minor(&mut self) {
        self.stop_allocating();
        while let Some(page) = self.young.pop() {
            self.classify(page);
        }
    }

    /// Frees every cell that is not marked in `bitmap`, though [`Space::sweep`] has yet to see it.
    pub(super) fn end_major(&mut self, bitmap: usize) {
        self.stop_allocating();
        self.trusted = bitmap;
        self.unswept.append(&mut self.full);
        for class in &mut self.classes {
            self.unswept.append(&mut class.partly_free);
        }
        self.unswept.append(&mut self.young);
    }

    /// Sweeps up to `count` pages, and says whether none is left.
    pub(super) fn sweep(&mut self, count: usize) -> bool {
        for _ in 0..count {
            let Some(page) = self.unswept.pop() else {
                break;
            };
            page.get().marks[self.trusted ^ 1] = [0; BITMAP_WORDS];
            self.classify(page);
        }
        self.unswept.is_empty()
    }

    fn classify(&mut self, page_ref: PageRef) {
        let page = page_ref.get();
        if stress::checks_heap() {
            page.poison(self.trusted);
        }
        let live: u32 = page.marks[self.trusted]
            .iter()
            .map(|word| word.count_ones())
            .sum();
        let partly_free = &mut self.classes[usize::from(page.class)].partly_free;
        if live == 0 {
            *self.pages_in_use(page) -= 1;
            self.empty.push(page_ref);
        } else if live * 8 < u32::from(page.cell_count) * 7 && partly_free.try_reserve(1).is_ok() {
            partly_free.push(page_ref);
        } else {
            self.full.push(page_ref);
        }
    }

    /// Gives back chunks that are wholly empty, as long as `keep` bytes of empty pages remain.
    pub(super) fn release(&mut self, keep: usize, allocator: Allocator) {
        let mut spare = match keep {
            0 => usize::MAX,
            _ => self.empty.len().saturating_sub(keep / PAGE_SIZE),
        };
        let mut released = Vec::new();
        for (index, entry) in self.chunks.iter_mut().enumerate() {
            let is_spare = |chunk: &mut Chunk| chunk.in_use == 0 && chunk.pages <= spare;
            // Unless memory is short, a few chunks at a time keep the pause short.
            if (keep == 0 || index != self.fresh.1 && released.len() < 8)
                && let Some(chunk) = entry.take_if(is_spare)
            {
                if index == self.fresh.1 {
                    self.fresh.0 = 0..0;
                }
                spare -= chunk.pages;
                self.page_count -= chunk.pages;
                released.push(chunk);
            }
        }
        if released.is_empty() {
            return;
        }
        // By address, so as not to touch the pages.
        let range = |chunk: &Chunk| {
            let start = chunk.block.as_ptr() as usize;
            start..start + chunk.size
        };
        released.sort_unstable_by_key(|chunk| chunk.block);
        self.empty.retain(|page| {
            let address = page.0.as_ptr() as usize;
            let next = released.partition_point(|chunk| range(chunk).end <= address);
            !released
                .get(next)
                .is_some_and(|chunk| range(chunk).contains(&address))
        });
        for chunk in released {
            // SAFETY: no list holds a page of the chunk any more.
            unsafe { allocator.free(chunk.block.as_ptr(), chunk.size) };
        }
    }

    /// # Safety
    /// No cell is used again.
    pub(super) unsafe fn free_all(&mut self, allocator: Allocator) {
        for chunk in self.chunks.drain(..).flatten() {
            // SAFETY: the caller's promise.
            unsafe { allocator.free(chunk.block.as_ptr(), chunk.size) };
        }
    }
}
