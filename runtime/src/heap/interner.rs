//! The set of short strings, by open addressing. It does not keep them alive.
//!
//! When it changes size, the strings move to the new table a few at a time, so that a large set
//! causes no long pause.

use std::alloc::{Layout, alloc_zeroed};
use std::ptr::slice_from_raw_parts_mut;

use super::{Gc, OutOfMemory};
use crate::hint::prefetch;
use crate::object::{Str, short_bytes_equal};

const INITIAL_SIZE: usize = 512;
/// How many entries of the old table each new string pays to have moved.
const MOVE_STEP: usize = 256;
/// How many entries of an emptied table each collection gives back to the system.
const RELEASE_STEP: usize = 1 << 20;
/// How many entries ahead the sweep asks for a string, which is seldom in the cache.
const LOOK_AHEAD: usize = 32;

#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
struct Entry {
    string: Option<Gc<Str>>,
    /// A copy of the string's, so that probing and resizing leave the strings alone.
    hash: u32,
}

/// Its size is a power of two, and some entry is always empty.
struct Entries(Box<[Entry]>);

impl Entries {
    /// The system clears a large table as it is touched. On huge pages that would take a long pause.
    fn new(size: usize) -> Result<Self, OutOfMemory> {
        let layout = Layout::array::<Entry>(size).map_err(|_| OutOfMemory)?;
        // SAFETY: the size is not zero.
        let first = unsafe { alloc_zeroed(layout) }.cast::<Entry>();
        if first.is_null() {
            return Err(OutOfMemory);
        }
        // SAFETY: the block has the layout of this slice, and an entry of zeros is an empty one.
        Ok(Entries(unsafe {
            Box::from_raw(slice_from_raw_parts_mut(first, size))
        }))
    }

    /// The index of the string that `matches` picks among those with this hash.
    #[inline(always)]
    fn search(&self, hash: u32, matches: impl Fn(Gc<Str>) -> bool) -> Option<(usize, Gc<Str>)> {
        let mask = self.0.len() - 1;
        let mut index = hash as usize & mask;
        loop {
            let entry = self.0[index];
            let string = entry.string?;
            if entry.hash == hash && matches(string) {
                return Some((index, string));
            }
            index = (index + 1) & mask;
        }
    }

    #[inline(always)]
    fn place(&mut self, entry: Entry) {
        let mask = self.0.len() - 1;
        let mut index = entry.hash as usize & mask;
        while { self.0[index].string }.is_some() {
            index = (index + 1) & mask;
        }
        self.0[index] = entry;
    }

    /// Empties an entry, and pulls back the later ones that would no longer be found.
    #[inline]
    fn remove_at(&mut self, mut hole: usize) {
        let mask = self.0.len() - 1;
        let mut index = (hole + 1) & mask;
        while { self.0[index].string }.is_some() {
            let displacement = index.wrapping_sub(self.0[index].hash as usize) & mask;
            if displacement >= index.wrapping_sub(hole) & mask {
                self.0[hole] = self.0[index];
                hole = index;
            }
            index = (index + 1) & mask;
        }
        self.0[hole] = Entry::default();
    }

    /// Says whether the string was there.
    #[inline]
    fn remove(&mut self, string: Gc<Str>) -> bool {
        self.search(string.short_hash(), |other| other == string)
            .map(|(index, _)| self.remove_at(index))
            .is_some()
    }
}

/// A table that is being emptied. Whole clusters leave it, so the rest can still be searched.
struct Retired {
    entries: Entries,
    /// The index of an empty entry, and how many of those after it have yet to be moved.
    cursor: usize,
    left: usize,
}

pub(super) struct Interner {
    entries: Entries,
    retired: Option<Retired>,
    /// What is left of a table that has been emptied.
    spent: Vec<Entry>,
    count: usize,
    /// Strings added since the last collection.
    young: Vec<Gc<Str>>,
    /// The next entry that the sweep of a major collection looks at.
    sweep_cursor: usize,
}

impl Interner {
    pub(super) fn new() -> Result<Self, OutOfMemory> {
        Ok(Interner {
            entries: Entries::new(INITIAL_SIZE)?,
            retired: None,
            spent: Vec::new(),
            count: 0,
            young: Vec::new(),
            sweep_cursor: 0,
        })
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&*self.entries.0)
    }

    #[inline(always)]
    pub(super) fn find(&self, bytes: &[u8], hash: u32) -> Option<Gc<Str>> {
        let found = self.entries.search(
            hash,
            #[inline(always)]
            |string| short_bytes_equal(string.bytes(), bytes),
        );
        match found {
            Some((_, string)) => Some(string),
            None => Self::find_retired(self.retired.as_ref()?, bytes, hash),
        }
    }

    #[cold]
    fn find_retired(retired: &Retired, bytes: &[u8], hash: u32) -> Option<Gc<Str>> {
        let found = retired
            .entries
            .search(hash, |string| string.bytes() == bytes);
        found.map(|(_, string)| string)
    }

    /// Whether the next string makes the table double.
    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.count * 8 >= self.entries.0.len() * 5
    }

    #[inline]
    pub(super) fn insert(&mut self, string: Gc<Str>, hash: u32) -> Result<(), OutOfMemory> {
        if self.is_full() {
            self.resize(self.entries.0.len() * 2)?;
        }
        if self.retired.is_some() {
            self.move_entries(MOVE_STEP);
        }
        self.young.try_reserve(1)?;
        self.young.push(string);
        self.entries.place(Entry {
            string: Some(string),
            hash,
        });
        self.count += 1;
        Ok(())
    }

    #[cold]
    fn resize(&mut self, size: usize) -> Result<(), OutOfMemory> {
        self.finish_move();
        let entries = std::mem::replace(&mut self.entries, Entries::new(size)?);
        let cursor = entries
            .0
            .iter()
            .position(|entry| { entry.string }.is_none());
        self.retired = Some(Retired {
            cursor: cursor.expect("some entry is empty"),
            left: entries.0.len(),
            entries,
        });
        self.sweep_cursor = 0;
        Ok(())
    }

    /// Moves at least `count` entries of the retired table, if there are that many.
    #[cold]
    fn move_entries(&mut self, count: usize) {
        let Some(retired) = &mut self.retired else {
            return;
        };
        let (mask, goal) = (
            retired.entries.0.len() - 1,
            retired.left.saturating_sub(count),
        );
        while retired.left > 0 {
            (retired.cursor, retired.left) = ((retired.cursor + 1) & mask, retired.left - 1);
            let entry = &mut retired.entries.0[retired.cursor];
            if { entry.string }.is_some() {
                self.entries.place(std::mem::take(entry));
            } else if retired.left <= goal && retired.left > 0 {
                return;
            }
        }
        self.spent = self
            .retired
            .take()
            .map(|retired| retired.entries.0.into())
            .unwrap_or_default();
    }

    pub(super) fn finish_move(&mut self) {
        self.move_entries(usize::MAX);
        self.spent = Vec::new();
    }

    pub(super) fn sweep_young(&mut self, epoch: u8) {
        while let Some(string) = self.young.pop() {
            if string.erase().color.get() != epoch {
                if !self.entries.remove(string)
                    && let Some(retired) = &mut self.retired
                {
                    retired.entries.remove(string);
                }
                self.count -= 1;
            }
        }
        self.move_entries(MOVE_STEP * MOVE_STEP);
        self.spent
            .truncate(self.spent.len().saturating_sub(RELEASE_STEP));
        self.spent.shrink_to_fit();
    }

    /// From here until the sweep ends, every string that is found or added must be marked.
    pub(super) fn begin_sweep(&mut self) {
        self.young.clear();
        self.sweep_cursor = 0;
    }

    /// Removes unmarked strings until `work` runs out, and says whether all were seen.
    pub(super) fn sweep_old(&mut self, work: &mut isize, epoch: u8) -> bool {
        while *work > 0 && self.retired.is_some() {
            self.move_entries(MOVE_STEP);
            *work -= 32 * MOVE_STEP as isize;
        }
        while *work > 0 {
            let Some(entry) = self.entries.0.get(self.sweep_cursor) else {
                return true;
            };
            *work -= 32;
            if let Some(later) = self.entries.0.get(self.sweep_cursor + LOOK_AHEAD) {
                prefetch({ later.string }.map_or(0, Gc::address));
            }
            let string = entry.string;
            match string {
                Some(string) if string.erase().color.get() != epoch => {
                    self.entries.remove_at(self.sweep_cursor);
                    self.count -= 1;
                }
                _ => self.sweep_cursor += 1,
            }
        }
        false
    }

    /// Gives up the room of strings that are long gone.
    pub(super) fn shrink(&mut self, expected_growth: usize) {
        let size = ((self.count + expected_growth) * 4)
            .next_power_of_two()
            .max(INITIAL_SIZE);
        if size < self.entries.0.len() {
            // Keeping the larger table does no harm.
            _ = self.resize(size);
        }
    }
}
