//! The patterns that a state used lately, compiled.

use std::collections::TryReserveError;
use std::rc::Rc;

use super::Pattern;
use crate::object::short_bytes_equal;

/// Each hash picks a set of two entries, so that two patterns of one loop do not evict each other.
/// There are more sets, by powers of two, once evicted patterns come back.
const SETS: std::ops::RangeInclusive<usize> = 128..=8192;
/// With more bytes than this, the cache is emptied.
const MAX_SIZE: usize = 8 << 20;
/// The longest round of patterns that is noticed, and the longest pattern by which it is.
const MAX_CYCLE: u32 = 1 << 14;
const MAX_WITNESS_LENGTH: usize = 4096;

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
    /// The bytes of the sets and their patterns.
    size: usize,
    evicted_in_use: Vec<Rc<Pattern>>,
    /// The source of an earlier miss, and the count of misses by which it is chosen.
    witness: Vec<u8>,
    misses: u32,
    is_crowded: bool,
    /// How many bytes its owner has accounted for.
    pub charged: usize,
}

impl Cache {
    /// `source` compiled, if it is here. Equal sources should mostly come with equal hashes. Within
    /// an `era`, sources that start at the same address must be equal.
    #[inline(always)]
    pub fn get(&mut self, source: &[u8], hash: u32, era: u64) -> Option<Rc<Pattern>> {
        let sighting = (source.as_ptr() as usize, era);
        let index = hash as usize & self.sets.len().wrapping_sub(1);
        let set = self.sets.get_mut(index)?;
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
        if self.sets.is_empty() {
            self.start_anew(*SETS.start())?;
        } else if self.size > MAX_SIZE {
            self.is_crowded = true;
            self.start_anew(self.sets.len())?;
        } else if self.is_missed_again(source) && self.sets.len() < *SETS.end() {
            self.start_anew(self.sets.len() * 4)?;
        }
        let index = hash as usize & (self.sets.len() - 1);
        let set = &mut self.sets[index];
        set.swap(0, 1);
        let entry = &mut set[0];
        self.size -= entry.size();
        let outcome = entry.fill(source, &mut self.evicted_in_use);
        self.size += entry.size();
        outcome
    }

    /// Whether a pattern that was compiled a while ago is wanted again, so that more room would pay.
    /// This is Brent's search for a cycle: the witness changes at intervals that double.
    fn is_missed_again(&mut self, source: &[u8]) -> bool {
        if self.misses > 0 && short_bytes_equal(&self.witness, source) {
            self.misses = 0;
            return true;
        }
        self.misses = self.misses % MAX_CYCLE + 1;
        if self.misses.is_power_of_two() {
            self.witness.clear();
            self.witness.extend(source.iter().take(MAX_WITNESS_LENGTH));
        }
        false
    }

    fn start_anew(&mut self, count: usize) -> Result<(), TryReserveError> {
        self.clear();
        self.sets.try_reserve_exact(count)?;
        self.sets.resize_with(count, Default::default);
        self.size = size_of_val(&*self.sets);
        Ok(())
    }

    fn clear(&mut self) {
        let entries = std::mem::take(&mut self.sets).into_iter().flatten();
        let patterns = entries.filter_map(|entry| entry.pattern);
        self.evicted_in_use.extend(patterns.filter(is_in_use));
        self.size = 0;
    }

    /// Forgets all patterns if they take more than is kept for long, or more than `most` bytes.
    pub fn trim(&mut self, most: usize) {
        if self.size > most.min(MAX_SIZE) {
            self.clear();
        }
    }

    /// The bytes of all patterns that it has compiled, and that are still kept or in use.
    pub fn size(&mut self) -> usize {
        self.evicted_in_use.retain(is_in_use);
        let evicted = self.evicted_in_use.iter().map(|pattern| pattern.size());
        self.size + evicted.sum::<usize>()
    }

    /// Whether the program has had more patterns than there is room for.
    pub fn is_crowded(&self) -> bool {
        self.is_crowded
    }
}

fn is_in_use(pattern: &Rc<Pattern>) -> bool {
    Rc::strong_count(pattern) > 1
}

impl Entry {
    fn size(&self) -> usize {
        self.source.capacity() + self.pattern.as_deref().map_or(0, Pattern::size)
    }

    /// The evicted pattern lends its memory, unless a `gsub` in progress still has it.
    fn fill(
        &mut self,
        source: &[u8],
        evicted_in_use: &mut Vec<Rc<Pattern>>,
    ) -> Result<Rc<Pattern>, TryReserveError> {
        self.sighting = (0, 0);
        if let Some(pattern) = self.pattern.take_if(|pattern| is_in_use(pattern)) {
            evicted_in_use.push(pattern);
        }
        let mut pattern = self.pattern.take().unwrap_or_default();
        Rc::make_mut(&mut pattern).compile(source)?;
        self.source.clear();
        self.source.try_reserve_exact(source.len())?;
        self.source.extend_from_slice(source);
        Ok(self.pattern.insert(pattern).clone())
    }
}
