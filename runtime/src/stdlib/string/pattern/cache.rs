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
    /// Where, and in which era, the source was last seen.
    sighting: (usize, u64),
    pattern: Option<Rc<Pattern>>,
}

/// It allocates nothing until it is used.
#[derive(Default)]
pub struct Cache {
    /// In each set, the entry that was added last comes first.
    sets: Vec<[Entry; 2]>,
}

impl Cache {
    /// `source` compiled, if it is here. Equal sources should mostly come with equal hashes. Within
    /// an `era`, sources that start at the same address must be equal.
    #[inline(always)]
    pub fn get(&mut self, source: &[u8], hash: u32, era: u64) -> Option<Rc<Pattern>> {
        let sighting = (source.as_ptr() as usize, era);
        let set = self.sets.get_mut(hash as usize % SETS)?;
        match set.iter().find(|entry| entry.sighting == sighting) {
            Some(entry) => entry.pattern.clone(),
            None => Self::recognise(set, source, sighting),
        }
    }

    #[inline(never)]
    fn recognise(set: &mut [Entry], source: &[u8], sighting: (usize, u64)) -> Option<Rc<Pattern>> {
        let entry = set
            .iter_mut()
            .find(|entry| short_bytes_equal(&entry.source, source))?;
        entry.sighting = sighting;
        entry.pattern.clone()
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
        entry.sighting = (0, 0);
        // The evicted pattern lends its memory, unless a `gsub` in progress still has it.
        let mut pattern = entry.pattern.take().unwrap_or_default();
        Rc::make_mut(&mut pattern).compile(source)?;
        entry.source.clear();
        entry.source.try_reserve_exact(source.len())?;
        entry.source.extend_from_slice(source);
        Ok(entry.pattern.insert(pattern).clone())
    }
}
