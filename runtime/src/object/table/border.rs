//! `#` and emptiness. Both read tags and never a payload, so they may run while those are lent.
//!
//! Any border is a correct length, but `table.unpack` drops arguments unless it is the one that the
//! reference finds. That follows from the size of the reference's array part: it bisects the part if
//! its last element is `nil`, and otherwise probes doubling keys from there on. So the work here is
//! to tell that size, from the table's contents rather than from how it came to be allocated.

use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;

use super::{Table, flag};
use crate::heap::Gc;

/// Which of [`SAMPLE`] consecutive keys are present, the least in the lowest bit.
type Pattern = u16;
const SAMPLE: usize = Pattern::BITS as usize;

impl Gc<Table> {
    /// `rawlen`.
    #[inline(always)]
    pub fn border(self) -> i64 {
        if self.has(flag::HOLES | flag::HASHED_INTS) {
            return self.search_border();
        }
        self.last_key_below(self.length.get())
    }

    /// `next(table) == nil`.
    pub fn is_empty(self) -> bool {
        self.first_present(0).is_none() && self.next_keyed(0, &mut 0).is_none()
    }

    #[inline(always)]
    fn last_key_below(self, index: u32) -> i64 {
        (i64::from(index) + i64::from(self.first.get()) - 1).max(0)
    }

    #[inline(always)]
    fn has_int(self, key: i64) -> bool {
        match self.element_index(key) {
            Some(index) => self.has_element(index),
            None => self.int_node(key).is_some_and(|node| !node.value.is_nil()),
        }
    }

    #[inline(never)]
    fn search_border(self) -> i64 {
        let size = self.reference_array_size();
        let (mut low, mut high) = if size == 0 || self.has_int(size) {
            (size, size + 1)
        } else {
            (0, size)
        };
        while self.has_int(high) {
            let Some(next) = high.checked_mul(2) else {
                return (1..).take_while(|&key| self.has_int(key)).count() as i64;
            };
            (low, high) = (high, next);
        }
        while high - low > 1 {
            let middle = low + (high - low) / 2;
            *(if self.has_int(middle) {
                &mut low
            } else {
                &mut high
            }) = middle;
        }
        low
    }

    #[inline(always)]
    fn reference_array_size(self) -> i64 {
        if !self.has(flag::HOLES) {
            return self.last_key_below(self.length.get());
        }
        let (capacity, size) = (
            self.capacity.get(),
            self.last_key_below(self.capacity.get()),
        );
        // Growth and guesses end an array at a power of two, so any other size was asked for.
        let was_asked_for = self.first.get() == 1 && !capacity.is_power_of_two();
        if !self.has(flag::SPARSE) || was_asked_for {
            return size;
        }
        // The reference keeps all in its array part if that is more than half full.
        let is_dense = |pattern: Pattern| pattern.count_ones() > Pattern::BITS / 2;
        let (start, sample) = (self.pattern_from(1), SAMPLE as i64);
        if size > sample && (is_dense(start) || is_dense(self.pattern_from(size / 2 - sample / 2)))
        {
            return size;
        }
        size_after_filling(start).into()
    }

    /// Only for an array with holes, and a positive key.
    #[inline(always)]
    fn pattern_from(self, key: i64) -> Pattern {
        let tags = self.tag_bytes().get(self.offset_of(key)..).unwrap_or(&[]);
        let gather = |tags: &[u8]| {
            let add = |pattern, &tag| pattern << 1 | Pattern::from(tag != 0);
            tags.iter().rfold(0, add)
        };
        match tags.first_chunk::<SAMPLE>() {
            Some(whole) => gather(whole),
            None => gather(tags),
        }
    }
}

/// The size of the reference's array part, once `{}` has been assigned the keys from 1 to the last
/// of `pattern` in order, the absent ones as `nil`.
#[inline]
fn size_after_filling(pattern: Pattern) -> u8 {
    /// One more than each answer, or zero until it is first needed.
    static KNOWN: [AtomicU8; 1 << SAMPLE] = [const { AtomicU8::new(0) }; _];
    let known = &KNOWN[usize::from(pattern)];
    known.load(Relaxed).checked_sub(1).unwrap_or_else(|| {
        let size = Model::filled(pattern).array_size as u8;
        known.store(size + 1, Relaxed);
        size
    })
}

/// What decides when the reference resizes a table: which nodes of its hash part are taken. There a
/// key that is assigned `nil` takes a node too, until another key has that node for its home.
struct Model {
    /// Bit `key` is set if that key is present.
    present: u32,
    array_size: usize,
    /// The key in each node, or zero if it has never had one.
    nodes: [usize; SAMPLE],
    node_count: usize,
}

impl Model {
    #[cold]
    fn filled(pattern: Pattern) -> Model {
        let mut model = Model {
            present: u32::from(pattern) << 1,
            array_size: 0,
            nodes: [0; _],
            node_count: 0,
        };
        for key in 1..=SAMPLE - pattern.leading_zeros() as usize {
            if !model.place(key) {
                model.resize_for(key);
            }
        }
        model
    }

    /// Says whether there was room.
    fn place(&mut self, key: usize) -> bool {
        let nodes = &mut self.nodes[..self.node_count];
        if key <= self.array_size || nodes.is_empty() {
            return key <= self.array_size;
        }
        let home = key % nodes.len();
        let tenant = nodes[home];
        if self.present >> tenant & 1 == 0 {
            nodes[home] = key;
            return true;
        }
        let Some(spare) = nodes.iter().rposition(|&held| held == 0) else {
            return false;
        };
        nodes[spare] = key;
        if tenant % nodes.len() != home {
            nodes.swap(home, spare);
        }
        true
    }

    /// The array part becomes the largest power of two that is more than half full, counting `key`.
    fn resize_for(&mut self, key: usize) {
        let keys = self.present & ((1 << key) - 1) | 1 << key;
        let count_to = |last: usize| (keys & ((2 << last) - 1)).count_ones() as usize;
        let mut sizes = (0..=SAMPLE.ilog2()).map(|exponent| 1 << exponent);
        self.array_size = sizes.rfind(|&size| count_to(size) * 2 > size).unwrap_or(0);
        self.node_count = match count_to(key) - count_to(self.array_size) {
            0 => 0,
            hashed => hashed.next_power_of_two(),
        };
        self.nodes.fill(0);
        for kept in (1..=key).filter(|kept| keys >> kept & 1 != 0) {
            self.place(kept);
        }
    }
}
