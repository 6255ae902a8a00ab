//! The array part: payloads under one tag for all, until an element of another type adds a tag each.
//!
//! A long array of booleans, such as a sieve, is packed into the bytes of the tags.
//!
//! No key within the array's capacity is ever in the hash part. Without [`flag::HOLES`], every
//! element below the length is present, so the length is a border.

use std::{ptr, slice};

use super::{MIXED, TRUTHS, Table, array_bytes, flag};
use crate::heap::{Gc, Heap, OutOfMemory};
use crate::value::{Tag, Value};

pub(super) const MIN_CAPACITY: usize = 4;
/// An array this long takes little more than the smallest hash parts, however empty it is.
const SMALL_KEYS: usize = 16;
/// Below this capacity, an array of booleans fits in the cache as it is.
const PACKED_CAPACITY: usize = 1024;
/// To read a shorter array with its tags costs less than to leave native code and drop them.
pub(crate) const DROPS_TAGS_FROM: usize = 64;
pub(super) const MAX_CAPACITY: usize = 1 << 31;

#[inline(always)]
fn pack_truth(value: Value) -> u8 {
    value.tag() as u8 | (value.bits() as u8) << 1
}

#[inline(always)]
fn unpack_truth(byte: u8) -> Value {
    (byte != 0).then_some(byte > 1).into()
}

impl Gc<Table> {
    #[inline(always)]
    pub fn array_length(self) -> usize {
        self.length.get() as usize
    }

    #[inline(always)]
    pub fn array_capacity(self) -> usize {
        self.capacity.get() as usize
    }

    /// Where `key` would be in the array, however long that is.
    #[inline(always)]
    pub(crate) fn offset_of(self, key: i64) -> usize {
        key.wrapping_sub(self.first.get().into()) as usize
    }

    #[inline(always)]
    pub(crate) fn element_index(self, key: i64) -> Option<usize> {
        Some(self.offset_of(key)).filter(|&index| index < self.array_length())
    }

    #[inline(always)]
    pub(super) fn is_within_capacity(self, key: i64) -> bool {
        self.offset_of(key) < self.array_capacity()
    }

    #[inline(always)]
    pub(super) fn tags(self) -> *mut Tag {
        self.array.get().wrapping_add(self.array_capacity()).cast()
    }

    /// The element at an index below the length.
    #[inline(always)]
    pub(crate) fn element_at(self, index: usize) -> Value {
        assert!(index < self.array_length());
        // SAFETY: payloads below the length are initialised, as are the tags of a mixed array.
        unsafe {
            let tag = match self.element.get() {
                uniform @ ..MIXED => std::mem::transmute::<u8, Tag>(uniform),
                MIXED => *self.tags().add(index),
                _ => return unpack_truth(*self.tags().add(index).cast()),
            };
            Value::from_parts(tag, *self.array.get().add(index))
        }
    }

    /// Whether the element at an index below the length is not `nil`. It reads no payload.
    #[inline(always)]
    pub(super) fn has_element(self, index: usize) -> bool {
        assert!(index < self.array_length());
        // SAFETY: an array with holes has a tag for each index below its length.
        !self.has(flag::HOLES) || unsafe { *self.tags().add(index).cast::<u8>() } != 0
    }

    /// The first index from `start` on whose element is not `nil`.
    #[inline(always)]
    pub(super) fn first_present(self, start: usize) -> Option<usize> {
        let (mut index, length) = (start, self.array_length());
        while index < length {
            if self.has_element(index) {
                return Some(index);
            }
            index += 1;
            // SAFETY: an array with holes has a tag for each index below its length.
            let sixteen_tags = |at| unsafe { self.tags().add(at).cast::<u128>().read_unaligned() };
            while index + 16 <= length && sixteen_tags(index) == 0 {
                index += 16;
            }
        }
        None
    }

    /// Replaces an element, if there is one at the index and the value's tag suits the array as it is.
    #[inline(always)]
    pub(crate) fn try_replace(self, index: usize, value: Value) -> bool {
        // SAFETY: the length is within the capacity.
        index < self.array_length() && unsafe { self.try_write(index, value) }
    }

    /// Writes a value if its tag suits the array as it is.
    ///
    /// # Safety
    /// The index is below the capacity.
    #[inline(always)]
    unsafe fn try_write(self, index: usize, value: Value) -> bool {
        debug_assert!(index < self.array_capacity());
        // SAFETY: the caller's promise.
        unsafe {
            match self.element.get() {
                uniform if uniform == value.tag() as u8 => {}
                MIXED => *self.tags().add(index) = value.tag(),
                TRUTHS if value.tag() <= Tag::Bool => {
                    *self.tags().add(index).cast() = pack_truth(value);
                    return true;
                }
                _ => return false,
            }
            *self.array.get().add(index) = value.bits();
        }
        true
    }

    /// Adds an element at the end, if it is not `nil`, has room and suits the array. The barrier is
    /// left to the caller.
    #[inline(always)]
    pub(crate) fn try_append(self, value: Value) -> bool {
        let length = self.array_length();
        if value.is_nil() || length == self.array_capacity() {
            return false;
        } else if length == 0 && !self.has(flag::HOLES) {
            self.element.set(value.tag() as u8);
        }
        // SAFETY: the array is not full.
        let is_written = unsafe { self.try_write(length, value) };
        self.length.set(length as u32 + u32::from(is_written));
        is_written
    }

    #[inline]
    pub(super) fn write(self, index: usize, value: Value) {
        assert!(index < self.array_capacity());
        if self.length.get() == 0 && !value.is_nil() && !self.has(flag::HOLES) {
            self.element.set(value.tag() as u8);
        }
        // SAFETY: the index was checked.
        unsafe {
            if !self.try_write(index, value) {
                self.make_mixed();
                self.try_write(index, value);
            }
        }
    }

    /// The bytes of the tags below the length, if they are in use.
    pub(super) fn tag_bytes<'a>(self) -> &'a [u8] {
        let count = if self.element.get() >= MIXED {
            self.array_length()
        } else {
            0
        };
        // SAFETY: those are initialised.
        unsafe { slice::from_raw_parts(self.tags().cast(), count) }
    }

    pub(crate) fn make_mixed(self) {
        match self.element.replace(MIXED) {
            MIXED => {}
            TRUTHS => {
                for index in 0..self.array_length() {
                    self.try_replace(index, unpack_truth(self.tag_bytes()[index]));
                }
            }
            // SAFETY: there is always room for the tags.
            uniform => unsafe { ptr::write_bytes(self.tags(), uniform, self.array_length()) },
        }
    }

    fn pack_if_truths(self) {
        let element = self.element.get();
        let is_truth = |&tag: &u8| tag <= Tag::Bool as u8;
        if element == Tag::Bool as u8 || element == MIXED && self.tag_bytes().iter().all(is_truth) {
            for index in 0..self.array_length() {
                // SAFETY: there is always room for the tags.
                unsafe { *self.tags().add(index).cast() = pack_truth(self.element_at(index)) };
            }
            self.element.set(TRUTHS);
        }
    }

    fn allow_holes(self) {
        if self.element.get() != TRUTHS {
            self.make_mixed();
        }
        self.set_flag(flag::HOLES, true);
    }

    /// Sets an element below the length to `nil`.
    #[inline]
    pub(super) fn remove_element(self, index: usize) {
        if index + 1 == self.array_length()
            && index + usize::from(self.first.get()) > 0
            && !self.has(flag::HOLES)
        {
            self.length.set(index as u32);
        } else {
            self.allow_holes();
            self.try_replace(index, Value::NIL);
        }
    }

    /// Stores a value that is not `nil` at an index below the capacity.
    #[inline]
    pub(super) fn put_element(self, index: usize, value: Value) {
        assert!(index < self.array_capacity());
        let length = self.array_length();
        if index > length {
            self.allow_holes();
            self.set_flag(flag::SPARSE, true);
            // SAFETY: the gap is below the capacity, and `nil` is all zeros.
            unsafe {
                ptr::write_bytes(self.array.get().add(length), 0, index - length);
                ptr::write_bytes(self.tags().add(length), 0, index - length);
            }
        }
        self.write(index, value);
        self.length.set(length.max(index + 1) as u32);
    }

    #[inline]
    pub fn set_int(self, heap: &mut Heap, key: i64, value: Value) -> Result<(), OutOfMemory> {
        let index = self.offset_of(key);
        if index >= self.array_capacity() {
            return self.set_beyond_capacity(heap, key, value);
        }
        if !value.is_nil() {
            self.put_element(index, value);
            heap.barrier(self, value);
        } else if index < self.array_length() {
            self.remove_element(index);
        }
        Ok(())
    }

    #[inline(never)]
    fn set_beyond_capacity(
        self,
        heap: &mut Heap,
        key: i64,
        value: Value,
    ) -> Result<(), OutOfMemory> {
        let index = self.offset_of(key);
        // Growing would move keys out of the hash part, under a traversal that may be assigning.
        if let Some(node) = self.int_node(key) {
            node.value.set(value);
            heap.barrier(self, value);
            return Ok(());
        } else if value.is_nil() {
            return Ok(());
        }
        if key == 0 && self.first.get() == 1 {
            self.start_at_zero(heap)?;
        } else if self.is_worth_growing_to(index) {
            self.resize_array(heap, self.capacity_for(index))?;
        } else if self.has(flag::HASHED_INTS) {
            return self.insert_hashed(heap, key.into(), value);
        } else {
            // A removed entry may have left its node.
            return self.set_hashed(heap, key.into(), value);
        }
        self.set_int(heap, key, value)
    }

    fn is_worth_growing_to(self, index: usize) -> bool {
        let length = self.array_length();
        index < SMALL_KEYS
            || index <= length + length / 2 && index < MAX_CAPACITY && !self.has(flag::HOLES)
    }

    /// Whether a value stored under a key beyond the capacity would go into the array.
    pub(crate) fn would_grow_array(self, key: i64) -> bool {
        self.would_grow_for_new(key) && self.int_node(key).is_none()
    }

    /// As [`Gc::would_grow_array`], for a key that has no node.
    pub(super) fn would_grow_for_new(self, key: i64) -> bool {
        key == 0 || self.is_worth_growing_to(self.offset_of(key))
    }

    /// The capacity that reaches `index`, and ends at a key that is a power of two.
    fn capacity_for(self, index: usize) -> usize {
        let first = usize::from(self.first.get());
        (index + first).next_power_of_two().max(MIN_CAPACITY) + 1 - first
    }

    /// Shifts the array up to make room for key 0, which the caller must store.
    fn start_at_zero(self, heap: &mut Heap) -> Result<(), OutOfMemory> {
        let length = self.array_length();
        if length == self.array_capacity() {
            self.resize_array(heap, self.capacity_for(length) + 1)?;
            if self.array_length() == self.array_capacity() {
                return self.start_at_zero(heap);
            }
        }
        let length = self.array_length();
        self.first.set(0);
        if length > 0 {
            self.length.set(length as u32 + 1);
            self.move_elements(heap, 0, 1, length);
        }
        Ok(())
    }

    pub(super) fn move_elements(self, heap: &mut Heap, from: usize, to: usize, count: usize) {
        assert!(from.max(to).saturating_add(count) <= self.array_length());
        // SAFETY: both ranges are below the length.
        unsafe {
            ptr::copy(self.array.get().add(from), self.array.get().add(to), count);
            if self.element.get() >= MIXED {
                ptr::copy(self.tags().add(from), self.tags().add(to), count);
            }
        }
        heap.elements_moved(self, from, to);
    }

    /// Makes room for the keys from 1 to `count`.
    pub fn reserve_array(self, heap: &mut Heap, count: usize) -> Result<(), OutOfMemory> {
        let capacity = count.saturating_add(1 - usize::from(self.first.get()));
        if capacity > self.array_capacity() {
            self.resize_array(heap, capacity)
        } else {
            Ok(())
        }
    }

    /// Changes the capacity. Elements beyond it are lost; keys now within it leave the hash part.
    pub(super) fn resize_array(self, heap: &mut Heap, capacity: usize) -> Result<(), OutOfMemory> {
        if capacity > MAX_CAPACITY + 1 {
            return Err(OutOfMemory);
        }
        let (old, old_capacity) = (self.array.get(), self.array_capacity());
        let (old_size, size) = (array_bytes(old_capacity), array_bytes(capacity));
        let length = self.array_length().min(capacity);
        if capacity >= PACKED_CAPACITY && length > 0 {
            self.pack_if_truths();
        }
        let tag_count = self.tag_bytes().len().min(length);
        // SAFETY: only the initialised part is copied, and both blocks are large enough for it. An
        // inline array is too small to be regrown or freed as a block.
        let new = unsafe {
            if let Some(block) = heap.regrow_block(old as usize, old_size, size)? {
                let new = block.cast::<u64>().as_ptr();
                ptr::copy(
                    new.add(old_capacity).cast::<u8>(),
                    new.add(capacity).cast(),
                    tag_count,
                );
                new
            } else {
                let new = heap
                    .allocate_block(self.erase(), size)?
                    .cast::<u64>()
                    .as_ptr();
                ptr::copy_nonoverlapping(old, new, length);
                ptr::copy_nonoverlapping(self.tags(), new.add(capacity).cast(), tag_count);
                heap.free_block(old as usize, old_size);
                new
            }
        };
        self.array.set(new);
        self.capacity.set(capacity as u32);
        self.length.set(length as u32);
        self.set_flag(flag::ARRAY_APART, true);
        if self.has(flag::HASHED_INTS) {
            self.adopt_hashed_ints();
            heap.restart_scan(self);
        }
        Ok(())
    }

    /// Cuts off the holes at the end of the array, so that no traversal has to pass them again.
    #[inline]
    pub(crate) fn trim_array(self) {
        let mut length = self.array_length();
        while length > 1 && self.element_at(length - 1).is_nil() {
            length -= 1;
        }
        self.length.set(length as u32);
    }

    /// Returns to the quicker forms of array, if the holes have been filled.
    pub(super) fn tidy_array(self) {
        if !self.has(flag::HOLES) {
            return;
        }
        self.trim_array();
        if !self.tag_bytes().contains(&(Tag::Nil as u8)) {
            self.set_flag(flag::HOLES | flag::SPARSE, false);
            self.try_unify();
        }
    }

    /// Drops the tags of a long array whose elements have all made way for those of another type, as
    /// zeros do for floats, and says whether it did. Once only, since both ways take a pass.
    pub(crate) fn drop_tags(self) -> bool {
        let has_dropped = self.array_length() >= DROPS_TAGS_FROM
            && !self.has(flag::HOLES | flag::DROPPED_TAGS)
            && self.try_unify();
        if has_dropped {
            self.set_flag(flag::DROPPED_TAGS, true);
        }
        has_dropped
    }

    /// Gives an array without holes one tag for all, if its elements have the same.
    fn try_unify(self) -> bool {
        let [first, rest @ ..] = self.tag_bytes() else {
            return false;
        };
        let is_uniform = self.element.get() == MIXED
            && rest.last().is_none_or(|last| last == first)
            && rest == &self.tag_bytes()[..rest.len()];
        if is_uniform {
            self.element.set(*first);
        }
        is_uniform
    }
}
