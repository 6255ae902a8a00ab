//! The set of short strings, by open addressing. It does not keep them alive.

use super::{Gc, OutOfMemory};
use crate::object::Str;

const INITIAL_SIZE: usize = 512;

#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
struct Entry {
    string: Option<Gc<Str>>,
    /// A copy of the string's, so that probing and resizing leave the strings alone.
    hash: u32,
}

pub(super) struct Interner {
    entries: Vec<Entry>,
    count: usize,
    /// Strings added since the last collection.
    young: Vec<Gc<Str>>,
    /// The next entry that the sweep of a major collection looks at.
    sweep_cursor: usize,
}

impl Interner {
    pub(super) fn new() -> Self {
        let entries = vec![Entry::default(); INITIAL_SIZE];
        Interner {
            entries,
            count: 0,
            young: Vec::new(),
            sweep_cursor: 0,
        }
    }

    pub(super) fn bytes(&self) -> usize {
        size_of_val(&*self.entries)
    }

    #[inline]
    pub(super) fn find(&self, bytes: &[u8], hash: u32) -> Option<Gc<Str>> {
        let mask = self.entries.len() - 1;
        let mut index = hash as usize;
        loop {
            let entry = self.entries[index & mask];
            let string = entry.string?;
            if entry.hash == hash && crate::object::short_bytes_equal(string.bytes(), bytes) {
                return Some(string);
            }
            index += 1;
        }
    }

    /// Whether the next string makes the table double.
    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.count * 8 >= self.entries.len() * 5
    }

    #[inline]
    pub(super) fn insert(&mut self, string: Gc<Str>, hash: u32) -> Result<(), OutOfMemory> {
        if self.is_full() {
            self.resize(self.entries.len() * 2)?;
        }
        self.young.try_reserve(1)?;
        self.young.push(string);
        self.place(Entry {
            string: Some(string),
            hash,
        });
        self.count += 1;
        Ok(())
    }

    #[inline]
    fn place(&mut self, entry: Entry) {
        let mask = self.entries.len() - 1;
        let mut index = entry.hash as usize & mask;
        while { self.entries[index].string }.is_some() {
            index = (index + 1) & mask;
        }
        self.entries[index] = entry;
    }

    #[cold]
    fn resize(&mut self, size: usize) -> Result<(), OutOfMemory> {
        let mut entries = Vec::new();
        entries.try_reserve_exact(size)?;
        entries.resize(size, Entry::default());
        for entry in std::mem::replace(&mut self.entries, entries) {
            if { entry.string }.is_some() {
                self.place(entry);
            }
        }
        self.sweep_cursor = 0;
        Ok(())
    }

    /// Empties an entry, and pulls back the later ones that would no longer be found.
    fn remove_at(&mut self, mut hole: usize) {
        let mask = self.entries.len() - 1;
        let mut index = (hole + 1) & mask;
        while { self.entries[index].string }.is_some() {
            let displacement = index.wrapping_sub(self.entries[index].hash as usize) & mask;
            if displacement >= index.wrapping_sub(hole) & mask {
                self.entries[hole] = self.entries[index];
                hole = index;
            }
            index = (index + 1) & mask;
        }
        self.entries[hole] = Entry::default();
        self.count -= 1;
    }

    pub(super) fn sweep_young(&mut self, epoch: u8) {
        let mask = self.entries.len() - 1;
        while let Some(string) = self.young.pop() {
            if string.erase().color.get() != epoch {
                let mut index = string.short_hash() as usize & mask;
                while { self.entries[index].string } != Some(string) {
                    index = (index + 1) & mask;
                }
                self.remove_at(index);
            }
        }
    }

    /// From here until the sweep ends, every string that is found or added must be marked.
    pub(super) fn begin_sweep(&mut self) {
        self.young.clear();
        self.sweep_cursor = 0;
    }

    /// Removes unmarked strings until `work` runs out, and says whether all were seen.
    pub(super) fn sweep_old(&mut self, work: &mut isize, epoch: u8) -> bool {
        while *work > 0 {
            let Some(entry) = self.entries.get(self.sweep_cursor) else {
                return true;
            };
            *work -= 32;
            let string = entry.string;
            match string {
                Some(string) if string.erase().color.get() != epoch => {
                    self.remove_at(self.sweep_cursor)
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
        if size < self.entries.len() {
            // Keeping the larger table does no harm.
            _ = self.resize(size);
        }
    }
}
