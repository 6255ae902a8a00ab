//! The array as a sequence: filling it from a list, and edits that shift it.

use std::ptr;

use super::{MIXED, Table, flag};
use crate::heap::{Gc, Heap, OutOfMemory};
use crate::hint::keep_as_written;
use crate::object::Event;
use crate::value::{Tag, Value};

impl Gc<Table> {
    /// Stores the items of a constructor from the key `start` on, `nil`s included.
    pub fn set_list(
        self,
        heap: &mut Heap,
        start: usize,
        items: impl ExactSizeIterator<Item = Value> + Clone,
    ) -> Result<(), OutOfMemory> {
        if start == 1 && self.try_fill(items.clone()) {
            return Ok(());
        } else if start == 1 && items.clone().any(Value::is_nil) {
            self.fit_to_list(items.len());
        }
        self.reserve_array(heap, start + items.len() - 1)?;
        for (index, value) in (self.offset_of(start as i64)..).zip(items) {
            if !value.is_nil() {
                let was_sparse = self.has(flag::SPARSE);
                self.put_element(index, value);
                self.set_flag(flag::SPARSE, was_sparse);
                heap.barrier(self, value);
            } else if index < self.array_length() {
                self.remove_element(index);
            }
        }
        Ok(())
    }

    /// Fills a new array that has room for the items, if none of them is `nil`.
    #[inline(always)]
    fn try_fill(self, items: impl ExactSizeIterator<Item = Value>) -> bool {
        let (count, capacity) = (items.len(), self.array_capacity());
        if self.length.get() != 0
            || self.first.get() != 1
            || count > capacity
            || self.header.armed.get()
            || self.has(flag::HOLES)
        {
            return false;
        }
        let (mut kinds, mut last, mut length) = (0, Tag::Nil, 0);
        for value in items.take(count) {
            // SAFETY: the index is below the capacity.
            unsafe {
                *self.array.get().add(length) = value.bits();
                *self.tags().add(length) = value.tag();
            }
            (kinds, last) = (kinds | value.tag().bit(), value.tag());
            length += 1;
            keep_as_written();
        }
        if kinds & Tag::Nil.bit() != 0 {
            return false;
        }
        self.element.set(if kinds & !last.bit() == 0 {
            last as u8
        } else {
            MIXED
        });
        self.length.set(length as u32);
        true
    }

    /// Cuts an empty array that was sized by a guess down to the `count` items of its constructor.
    /// Where some of them are `nil`, the border depends on the capacity.
    fn fit_to_list(self, count: usize) {
        if self.array_length() == 0 && count < self.array_capacity() && !self.has(flag::ARRAY_APART)
        {
            self.capacity.set(count as u32);
        }
    }

    /// Whether the keys from 1 to the border are all in the array, with no metamethod in the way
    /// of reading, writing or measuring them.
    #[inline]
    pub fn is_plain_sequence(self) -> bool {
        let events = Event::Index.bit() | Event::NewIndex.bit() | Event::Len.bit();
        !self.has(flag::HOLES | flag::HASHED_INTS)
            && self
                .metatable()
                .is_none_or(|metatable| metatable.shape().events.get() & events == 0)
    }

    /// `table.insert` on a plain sequence, of a value that is not `nil`, at 1 to the border plus one.
    pub fn insert_in_sequence(
        self,
        heap: &mut Heap,
        key: i64,
        value: Value,
    ) -> Result<(), OutOfMemory> {
        let border = self.border();
        self.set_int(heap, border + 1, value)?;
        if key <= border {
            let index = self.offset_of(key);
            self.move_elements(heap, index, index + 1, (border + 1 - key) as usize);
            self.write(index, value);
        }
        Ok(())
    }

    /// `table.remove` on a plain sequence, at 1 to the border.
    pub fn remove_from_sequence(self, heap: &mut Heap, key: i64) -> Value {
        let index = self.element_index(key).expect("the key is in the sequence");
        let (value, last) = (self.element_at(index), self.array_length() - 1);
        if index < last {
            self.move_elements(heap, index + 1, index, last - index);
        }
        self.remove_element(last);
        value
    }

    /// `table.move` within a plain sequence, where both ranges are from 1 to the border.
    pub fn move_in_sequence(self, heap: &mut Heap, from: i64, to: i64, count: usize) {
        self.move_elements(heap, self.offset_of(from), self.offset_of(to), count);
    }

    /// The payloads of the keys from 1 to the border, if they all have the tag `tag`, `Int` or
    /// `Float`. Any bits may be written there. The slice is valid until the table next changes.
    pub fn number_payloads(self, tag: Tag) -> Option<*mut [u64]> {
        self.tidy_array();
        let count = self.border() as usize;
        let skipped = 1 - usize::from(self.first.get());
        let is_uniform = || {
            self.element.get() == tag as u8
                || self.element.get() == MIXED
                    && (self.tag_bytes()[skipped..][..count].iter()).all(|&own| own == tag as u8)
        };
        let is_whole = count == 0 || skipped + count <= self.array_length() && is_uniform();
        (matches!(tag, Tag::Int | Tag::Float) && is_whole)
            .then(|| ptr::slice_from_raw_parts_mut(self.array.get().wrapping_add(skipped), count))
    }
}

impl Heap {
    /// A sequence of integers or of floats, from their payloads.
    pub fn new_number_table(
        &mut self,
        tag: Tag,
        payloads: impl ExactSizeIterator<Item = u64>,
    ) -> Result<Gc<Table>, OutOfMemory> {
        assert!(matches!(tag, Tag::Int | Tag::Float));
        let table = self.new_table(payloads.len(), 0)?;
        let mut length = 0;
        for payload in payloads.take(table.array_capacity()) {
            // SAFETY: the index is below the capacity.
            unsafe { table.array.get().add(length).write(payload) };
            length += 1;
        }
        table.element.set(tag as u8);
        table.length.set(length as u32);
        Ok(table)
    }
}
