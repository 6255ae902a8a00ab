//! The patterns that a state used lately, compiled.

use std::collections::TryReserveError;
use std::rc::Rc;

use super::Pattern;
use crate::object::short_bytes_equal;

/// Each hash picks a set of two entries, so that two patterns of one loop do not evict each other.
const SETS: usize = 128;
/// The longest pattern that is kept.
const MAX_SOURCE_LENGTH: usize = 256;

#[derive(Default)]
struct Entry {
    source: Vec<u8>,
    pattern: Option<Rc<Pattern>>,
}

/// It allocates nothing until it is used.
#[derive(Default)]
pub struct Cache {
    /// In each set, the entry that was added last comes first.
    sets: Vec<[Entry; 2]>,
}

impl Cache {
    /// `source` compiled, if it is here. Equal sources should mostly come with equal hashes.
    #[inline(always)]
    pub fn get(&self, source: &[u8], hash: u32) -> Option<Rc<Pattern>> {
        for entry in self.sets.get(hash as usize % SETS)? {
            if short_bytes_equal(&entry.source, source) {
                return entry.pattern.clone();
            }
        }
        None
    }

    /// Compiles `source`, and keeps it for next time.
    pub fn insert(&mut self, source: &[u8], hash: u32) -> Result<Rc<Pattern>, TryReserveError> {
        let mut transient = Entry::default();
        let entry = if source.len() > MAX_SOURCE_LENGTH {
            &mut transient
        } else {
            self.sets.try_reserve_exact(SETS - self.sets.len())?;
            self.sets.resize_with(SETS, Default::default);
            let set = &mut self.sets[hash as usize % SETS];
            set.swap(0, 1);
            &mut set[0]
        };
        // The evicted pattern lends its memory, unless a `gsub` in progress still has it.
        let mut pattern = entry.pattern.take().unwrap_or_default();
        Rc::make_mut(&mut pattern).compile(source)?;
        entry.source.clear();
        entry.source.try_reserve_exact(source.len())?;
        entry.source.extend_from_slice(source);
        Ok(entry.pattern.insert(pattern).clone())
    }
}
