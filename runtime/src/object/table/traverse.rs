//! Walking a table's entries, for `next` and for the collector.
//!
//! The order is the array's elements, then the slots or the nodes.

use std::ops::Range;

use super::{MIXED, TRUTHS, Table};
use crate::heap::{Gc, Heap};
use crate::value::{Tag, Value};

/// The key given to `next` is not in the table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InvalidKey;

impl Gc<Table> {
    /// The entry after `key`, or the first if `key` is `nil`.
    pub fn next(self, key: Value) -> Result<Option<(Value, Value)>, InvalidKey> {
        self.next_hinted(key, &mut 0)
    }

    /// As [`Gc::next`]. `hint` remembers where a key was found, and so spares a look-up if it is
    /// passed back with that key. Any value of it is safe.
    #[inline(always)]
    pub fn next_hinted(
        self,
        key: Value,
        hint: &mut u32,
    ) -> Result<Option<(Value, Value)>, InvalidKey> {
        if let Some(entry) = self.next_quickly(key, hint) {
            return Ok(entry);
        }
        let position = match self.hash_part() {
            Some(hash) => hash.position(key),
            None => key.as_str().and_then(|key| self.shape().find(key)),
        };
        Ok(self.next_keyed(position.ok_or(InvalidKey)? + 1, hint))
    }

    /// As [`Gc::next_hinted`], unless the key has to be looked up.
    #[inline(always)]
    pub(crate) fn next_quickly(self, key: Value, hint: &mut u32) -> Option<Option<(Value, Value)>> {
        let (start, keyed_start) = match key.as_int() {
            Some(key) if self.is_within_capacity(key) => (self.offset_of(key) + 1, 0),
            _ if key.is_nil() => (0, 0),
            _ if self.has_key_at(key, *hint as usize) => (usize::MAX, *hint as usize + 1),
            _ => return None,
        };
        if let Some(index) = self.first_present(start) {
            let key = index as i64 + i64::from(self.first.get());
            return Some(Some((key.into(), self.element_at(index))));
        }
        Some(self.next_keyed(keyed_start, hint))
    }

    #[inline(always)]
    fn has_key_at(self, key: Value, position: usize) -> bool {
        match self.hash_part() {
            Some(hash) => hash
                .nodes()
                .get(position)
                .is_some_and(|node| node.holds(key)),
            None => position < self.shape().count() && key == self.shape().key(position).into(),
        }
    }

    #[inline(always)]
    pub(super) fn next_keyed(self, start: usize, hint: &mut u32) -> Option<(Value, Value)> {
        let (position, key, value) = match self.hash_part() {
            Some(hash) => {
                let nodes = hash.nodes();
                let position = (start..nodes.len()).find(|&index| !nodes[index].value.is_nil())?;
                (position, nodes[position].key(), nodes[position].value.get())
            }
            None => {
                let slot =
                    (start..self.shape().count()).find(|&slot| !self.field(slot).is_nil())?;
                (slot, self.shape().key(slot).into(), self.field(slot))
            }
        };
        *hint = position as u32;
        Some((key, value))
    }

    #[inline(always)]
    fn may_have_object_elements(self) -> bool {
        const { assert!(MIXED >= Tag::Str as u8) };
        self.element.get() >= Tag::Str as u8 && self.element.get() != TRUTHS
    }

    /// The size of the larger part that may hold references.
    #[inline(always)]
    pub(crate) fn extent(self) -> usize {
        let keyed = self
            .hash_part()
            .map_or(self.shape().count(), |hash| hash.nodes().len());
        keyed.max(if self.may_have_object_elements() {
            self.array_length()
        } else {
            0
        })
    }

    /// Marks the objects at these positions of both parts.
    #[inline(always)]
    pub(crate) fn mark_entries(self, heap: &mut Heap, range: Range<usize>) {
        let within = |length: usize| range.start..range.end.min(length);
        if self.may_have_object_elements() {
            for index in within(self.array_length()) {
                heap.mark_value(self.element_at(index));
            }
        }
        let Some(hash) = self.hash_part() else {
            for slot in within(self.shape().count()) {
                heap.mark_value(self.field(slot));
            }
            return;
        };
        for node in hash.nodes().get(within(hash.nodes().len())).unwrap_or(&[]) {
            if node.value.is_nil() {
                node.bury();
            } else {
                heap.mark_value(node.key());
                heap.mark_value(node.value.get());
            }
        }
    }

    /// Removes the entries that `keep` refuses. It is shown `true` for the key of an element or a
    /// field, which cannot die before the table, and is spared elements that cannot be objects.
    pub(crate) fn retain_entries(self, mut keep: impl FnMut(Value, Value) -> bool) {
        if self.may_have_object_elements() {
            for index in (0..self.array_length()).rev() {
                if !keep(Value::TRUE, self.element_at(index)) {
                    self.remove_element(index);
                }
            }
        }
        let Some(hash) = self.hash_part() else {
            return (0..self.shape().count())
                .filter(|&slot| !keep(Value::TRUE, self.field(slot)))
                .for_each(|slot| self.overwrite_field(slot, Value::NIL));
        };
        for node in hash.nodes() {
            if node.value.is_nil() || !keep(node.key(), node.value.get()) {
                node.value.set(Value::NIL);
                node.bury();
            }
        }
    }
}
