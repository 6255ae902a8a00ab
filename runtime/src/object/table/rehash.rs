//! Sharing a table's keys out anew between its array and its hash part.

use super::array::{MAX_CAPACITY, MIN_CAPACITY};
use super::hash::HashPart;
use super::{Table, flag};
use crate::heap::{Gc, Heap, OutOfMemory};
use crate::value::{Tag, Value};

const MIN_NODES: usize = 4;
/// The most spare nodes that a table gets because it has been losing keys, as a queue does.
const MOST_SLACK: usize = 256;

/// How many positive integer keys there are in each range `2^(n-1) + 1 ..= 2^n`.
struct Census([usize; MAX_CAPACITY.ilog2() as usize + 1]);

impl Census {
    fn add(&mut self, key: Value) {
        if let Some(key @ 1..) = key.as_int()
            && let Some(count) = self
                .0
                .get_mut((key as u64).next_power_of_two().ilog2() as usize)
        {
            *count += 1;
        }
    }

    /// The largest power of two that the keys fill more than a quarter of. At that density an
    /// array takes no more memory than a hash part.
    fn best_last_key(&self) -> usize {
        let (mut total, mut best) = (0, 0);
        for (exponent, &count) in self.0.iter().enumerate() {
            total += count;
            if count > 0 && total * 4 > 1 << exponent {
                best = MIN_CAPACITY.max(1 << exponent);
            }
        }
        best
    }
}

impl Gc<Table> {
    /// Makes room for `new_key`, in the array or in a hash part.
    #[inline(never)]
    pub(super) fn rehash(self, heap: &mut Heap, new_key: Value) -> Result<(), OutOfMemory> {
        let capacity = match new_key.tag() {
            Tag::Int => self.best_capacity(new_key),
            _ => self.array_capacity(),
        };
        if capacity > self.array_capacity() {
            self.resize_array(heap, capacity)?;
            self.tidy_array();
            if new_key
                .as_int()
                .is_some_and(|key| self.is_within_capacity(key))
            {
                return if self.is_dictionary() {
                    self.rebuild_hash(heap, capacity)
                } else {
                    Ok(())
                };
            }
        }
        self.rebuild_hash(heap, capacity)?;
        // If there is no memory for a smaller array, the larger one can stand in for it.
        if capacity < self.array_capacity() {
            self.length.set(self.array_length().min(capacity) as u32);
            if let Err(error) = self.resize_array(heap, capacity) {
                self.adopt_hashed_ints();
                return Err(error);
            }
            self.tidy_array();
        }
        Ok(())
    }

    fn best_capacity(self, new_key: Value) -> usize {
        let mut census = Census(Default::default());
        let first = usize::from(self.first.get());
        census.add(new_key);
        if self.has(flag::HOLES) {
            for index in (0..self.array_length()).filter(|&index| !self.element_at(index).is_nil())
            {
                census.add(((index + first) as i64).into());
            }
        } else {
            let border = (self.array_length() + first).saturating_sub(1);
            for (exponent, count) in census.0.iter_mut().enumerate() {
                *count += border.min(1 << exponent).saturating_sub(1 << exponent >> 1);
            }
        }
        if self.has(flag::HASHED_INTS) {
            self.for_each_keyed(|key, _| census.add(key));
        }
        let best = census.best_last_key() + 1 - first;
        let is_worth_shrinking = self.has(flag::HOLES)
            && best * 2 <= self.array_capacity()
            && self.array_capacity() > 16;
        if is_worth_shrinking {
            best.max(MIN_CAPACITY)
        } else {
            best.max(self.array_capacity())
        }
    }

    /// Visits the entries outside the array.
    #[inline(always)]
    fn for_each_keyed(self, mut visit: impl FnMut(Value, Value)) {
        if let Some(hash) = self.hash_part() {
            for node in hash.nodes().iter().filter(|node| !node.value.is_nil()) {
                visit(node.key(), node.value.get());
            }
        }
        for slot in (0..self.shape().count()).filter(|&slot| !self.field(slot).is_nil()) {
            visit(self.shape().key(slot).into(), self.field(slot));
        }
    }

    /// Builds a hash part, with room to spare, of the keyed entries and the elements from `kept` on.
    fn rebuild_hash(self, heap: &mut Heap, kept: usize) -> Result<(), OutOfMemory> {
        let first = usize::from(self.first.get());
        let evicted = (kept..self.array_length())
            .map(|index| (Value::from((index + first) as i64), self.element_at(index)))
            .filter(|(_, value)| !value.is_nil());
        let mut count = evicted.clone().count();
        self.for_each_keyed(|_, _| count += 1);
        // The slack keeps a table that loses a key for each one it gains from rehashing each time.
        let has_turnover = self
            .hash_part()
            .is_some_and(|hash| count < hash.nodes().len());
        let slack = if has_turnover {
            (count / 4).max(MOST_SLACK.min(3 * count))
        } else {
            count / 4
        };
        let nodes = (count + slack + 1).next_power_of_two().max(MIN_NODES);
        if nodes > HashPart::MAX_NODES {
            return Err(OutOfMemory);
        }
        let block = heap.allocate_block(self.erase(), HashPart::bytes(nodes))?;
        // SAFETY: the block has that size.
        let hash = unsafe { HashPart::init(block.as_ptr(), nodes) };
        let mut has_ints = false;
        self.for_each_keyed(
            #[inline(always)]
            |key, value| {
                has_ints |= key.tag() == Tag::Int;
                hash.insert(key, value).expect("the hash part has room");
            },
        );
        for (key, value) in evicted {
            has_ints = true;
            hash.insert(key, value).expect("the hash part has room");
        }

        if self.has(flag::WATCHED) {
            heap.stop_watching(self);
        }
        if let Some((address, size)) = self.slots_block() {
            // SAFETY: the old slots or nodes are replaced next.
            unsafe { heap.free_block(address, size) };
        }
        if !self.is_dictionary() {
            // The keys were the old shape's to keep alive.
            heap.remember(self.erase());
        }
        self.slots.set(hash.as_slots());
        self.slot_capacity.set(0);
        self.shape.set(heap.dictionary_shape());
        self.set_flag(flag::SLOTS_APART, true);
        self.set_flag(flag::HASHED_INTS, has_ints);
        heap.restart_scan(self);
        Ok(())
    }

    /// Moves the keys that are within the array's capacity out of the hash part.
    pub(super) fn adopt_hashed_ints(self) {
        let Some(hash) = self.hash_part() else { return };
        let mut any_left = false;
        for node in hash.nodes().iter().filter(|node| !node.value.is_nil()) {
            match node.key().as_int() {
                Some(key) if self.is_within_capacity(key) => {
                    self.put_element(self.offset_of(key), node.value.get());
                    node.value.set(Value::NIL);
                }
                key => any_left |= key.is_some(),
            }
        }
        self.set_flag(flag::HASHED_INTS, any_left);
        self.tidy_array();
    }
}
