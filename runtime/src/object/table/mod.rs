//! Tables: an array part, and either fields described by a shape or a hash part.
//!
//! A table starts *shaped*: its short-string keys are [fields](fields) in slots. It becomes a
//! *dictionary*, for good, when it gets a key that is neither in the [array](array) nor a likely
//! field. Then all its keys outside the array are in its [hash part](hash).
//!
//! Assigning to a key that is present, `nil` included, never moves an entry, so a traversal may do
//! it. A constructor's table has its first slots and elements in its own cell.

mod array;
mod border;
mod fields;
pub(crate) mod hash;
mod rehash;
mod sequence;
mod traverse;

pub(crate) use array::DROPS_TAGS_FROM;

pub(crate) use fields::MAX_OWNED_KEYS;
pub use traverse::InvalidKey;

use std::cell::Cell;
use std::ptr::NonNull;

use super::shape::MAX_SHARED_KEYS;
use super::{Event, Shape, ShapeKind, Str};
use crate::heap::{Gc, Header, Heap, Kind, OutOfMemory};
use crate::hint::keep_as_written;
use crate::number::float_to_int;
use crate::value::{Slot, Tag, Value, View};

/// The bits of [`Table::flags`].
pub mod flag {
    /// The slots or the hash part are a block of their own.
    pub const SLOTS_APART: u8 = 1;
    /// The array is a block of its own.
    pub const ARRAY_APART: u8 = 2;
    /// Some element below the array's length may be `nil`.
    pub const HOLES: u8 = 4;
    /// Some hole comes of storing past the end, rather than of a constructor or a removal.
    pub const SPARSE: u8 = 8;
    /// The hash part may have an integer key.
    pub const HASHED_INTS: u8 = 16;
    /// The table is listed for finalization.
    pub const FINALIZABLE: u8 = 32;
    /// Native code may make assumptions about the fields and the metatable.
    pub const WATCHED: u8 = 64;
    /// The array has gone back from a tag each to one for all, which it does only once.
    pub const DROPPED_TAGS: u8 = 128;
}

/// In [`Table::element`]: each element has a tag of its own.
pub const MIXED: u8 = 0x80;
/// In [`Table::element`]: each element is only a byte in the place of its tag, which is 0 for
/// `nil`, 1 for `false` and 3 for `true`. Feedback gives it the bit of the rare light userdata.
pub const TRUTHS: u8 = MIXED | Tag::Pointer as u8;
/// The most slots, and the most elements, that a table has in its own cell.
pub const MAX_INLINE_SLOTS: usize = 32;
pub const MAX_INLINE_ELEMENTS: usize = 16;

#[repr(C)]
pub struct Table {
    header: Header,
    pub(crate) flags: Cell<u8>,
    /// The tag of every element of the array, or [`MIXED`], or [`TRUTHS`].
    pub(crate) element: Cell<u8>,
    /// The key of the array's first element: 0 or 1.
    pub(crate) first: Cell<u8>,
    pub(crate) slot_capacity: Cell<u16>,
    pub(crate) metatable: Cell<Option<Gc<Table>>>,
    pub(crate) shape: Cell<Gc<Shape>>,
    /// The fields, or the nodes of the hash part.
    pub(crate) slots: Cell<*mut Slot>,
    /// `capacity` payloads, then as many tag bytes. Both are uninitialised from `length` on.
    pub(crate) array: Cell<*mut u64>,
    pub(crate) length: Cell<u32>,
    pub(crate) capacity: Cell<u32>,
}

/// Why a raw assignment failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetError {
    NilKey,
    NanKey,
    Memory,
}

impl From<OutOfMemory> for SetError {
    fn from(_: OutOfMemory) -> Self {
        SetError::Memory
    }
}

/// The bytes that an array of this capacity takes.
#[inline(always)]
pub const fn array_bytes(capacity: usize) -> usize {
    capacity * 9
}

impl Heap {
    /// An empty table with room for this many elements and fields.
    pub fn new_table(&mut self, elements: usize, fields: usize) -> Result<Gc<Table>, OutOfMemory> {
        self.new_shaped_table(self.empty_shape(), fields.min(MAX_INLINE_SLOTS), elements)
    }

    /// A table of the shared `shape`, all of whose fields are `nil`. `slots` is at least their count.
    #[inline(always)]
    pub fn new_shaped_table(
        &mut self,
        shape: Gc<Shape>,
        slots: usize,
        elements: usize,
    ) -> Result<Gc<Table>, OutOfMemory> {
        assert!(suits_a_new_table(shape, slots));
        let inline_elements = if elements <= MAX_INLINE_ELEMENTS {
            elements
        } else {
            0
        };
        let cell = self.allocate(table_bytes(slots, inline_elements))?;
        // SAFETY: the cell has that size.
        let table = unsafe { init_table(cell, shape, slots, inline_elements) };
        if elements > inline_elements {
            table.reserve_array(self, elements)?;
        }
        Ok(table)
    }

    /// As [`Heap::new_shaped_table`], if it takes only a cell of a current run.
    #[inline(always)]
    pub(crate) fn try_new_table(
        &mut self,
        shape: Gc<Shape>,
        slots: usize,
        elements: usize,
    ) -> Option<Gc<Table>> {
        if elements > MAX_INLINE_ELEMENTS || !suits_a_new_table(shape, slots) {
            return None;
        }
        let cell = self.try_allocate(table_bytes(slots, elements))?;
        // SAFETY: the cell has that size.
        Some(unsafe { init_table(cell, shape, slots, elements) })
    }
}

#[inline(always)]
fn suits_a_new_table(shape: Gc<Shape>, slots: usize) -> bool {
    shape.kind == ShapeKind::Shared && (shape.count()..=MAX_SHARED_KEYS).contains(&slots)
}

#[inline(always)]
const fn table_bytes(slots: usize, elements: usize) -> usize {
    size_of::<Table>() + slots * size_of::<Slot>() + array_bytes(elements)
}

/// # Safety
/// The cell is new and has [`table_bytes`], and the shape [suits](suits_a_new_table) the slots.
#[inline(always)]
unsafe fn init_table(
    cell: NonNull<u8>,
    shape: Gc<Shape>,
    slots: usize,
    elements: usize,
) -> Gc<Table> {
    let cell = cell.cast::<Table>();
    // SAFETY: the caller's promise.
    unsafe {
        let fields = cell.add(1).cast::<Slot>().as_ptr();
        cell.write(Table {
            header: Header::new(Kind::Table),
            flags: Cell::new(0),
            element: Cell::new(Tag::Nil as u8),
            first: Cell::new(1),
            slot_capacity: Cell::new(slots as u16),
            metatable: Cell::new(None),
            shape: Cell::new(shape),
            slots: Cell::new(fields),
            array: Cell::new(fields.add(slots).cast()),
            length: Cell::new(0),
            capacity: Cell::new(elements as u32),
        });
        for slot in 0..shape.count() {
            fields.add(slot).write(Slot::new(Value::NIL));
            keep_as_written();
        }
        Gc::from_address(cell.as_ptr() as usize)
    }
}

impl Gc<Table> {
    #[inline(always)]
    pub fn metatable(self) -> Option<Gc<Table>> {
        self.metatable.get()
    }

    #[inline(always)]
    pub fn shape(self) -> Gc<Shape> {
        self.shape.get()
    }

    #[inline(always)]
    pub fn is_dictionary(self) -> bool {
        self.shape().kind == ShapeKind::Dictionary
    }

    /// Whether the key of `event` may be present. If not, it surely is absent.
    #[inline(always)]
    pub fn may_have(self, event: Event) -> bool {
        self.shape().events.get() & event.bit() != 0
    }

    /// Whether there is surely no metamethod for `event` on this table.
    #[inline(always)]
    pub fn lacks_metamethod(self, event: Event) -> bool {
        self.metatable()
            .is_none_or(|metatable| !metatable.may_have(event))
    }

    /// Whether any of these [`flag`] bits is set.
    #[inline(always)]
    pub fn has(self, flags: u8) -> bool {
        self.flags.get() & flags != 0
    }

    #[inline(always)]
    pub(crate) fn set_flag(self, flags: u8, on: bool) {
        self.flags.set(if on {
            self.flags.get() | flags
        } else {
            self.flags.get() & !flags
        });
    }

    /// `rawget`.
    #[inline]
    pub fn raw_get(self, key: Value) -> Value {
        self.get_quickly(key)
            .unwrap_or_else(|| self.get_by_contents(key))
    }

    /// `rawget`, unless the key is a float or a long string.
    #[inline(always)]
    pub(crate) fn get_quickly(self, key: Value) -> Option<Value> {
        if let Some(key) = key.as_str() {
            return key.is_short().then(|| self.get_short(key));
        }
        let may_be_hashed = match key.as_int() {
            Some(key) if let Some(index) = self.element_index(key) => {
                return Some(self.element_at(index));
            }
            Some(_) => self.has(flag::HASHED_INTS),
            None if key.tag() == Tag::Float => return None,
            None => !key.is_nil(),
        };
        Some(match self.hash_part() {
            Some(hash) if may_be_hashed => hash
                .find_plain(key)
                .map_or(Value::NIL, |node| node.value.get()),
            _ => Value::NIL,
        })
    }

    #[inline(never)]
    fn get_by_contents(self, key: Value) -> Value {
        match key.as_float().and_then(float_to_int) {
            Some(key) => self.get_int(key),
            None => self.get_hashed(key),
        }
    }

    #[inline(always)]
    pub fn get_int(self, key: i64) -> Value {
        match self.element_index(key) {
            Some(index) => self.element_at(index),
            None if self.has(flag::HASHED_INTS) => self.get_hashed(key.into()),
            None => Value::NIL,
        }
    }

    /// The value of a key that is a short string.
    #[inline(always)]
    pub fn get_short(self, key: Gc<Str>) -> Value {
        // SAFETY: the slot is read at once.
        unsafe { self.short_slot(key) }.map_or(Value::NIL, Slot::get)
    }

    /// # Safety
    /// The reference is not used once the table has got a key.
    #[inline(always)]
    unsafe fn short_slot<'a>(self, key: Gc<Str>) -> Option<&'a Slot> {
        match self.hash_part() {
            Some(hash) => hash
                .find_exact(key.into(), key.short_hash())
                .map(|node| &node.value),
            // SAFETY: the shape has the key there.
            None => Some(unsafe { self.field_slot(self.shape().find(key)?) }),
        }
    }

    /// The slot of a key, if it has one, where a search that calls nothing can tell: not for a long
    /// string, a float, or a key of the array.
    ///
    /// # Safety
    /// The reference is not used once the table has got a key.
    #[inline(always)]
    pub(crate) unsafe fn keyed_slot<'a>(self, key: Value) -> Option<Option<&'a Slot>> {
        if let Some(key) = key.as_str() {
            // SAFETY: the caller's promise.
            return key.is_short().then(|| unsafe { self.short_slot(key) });
        }
        let is_element = key
            .as_int()
            .is_some_and(|key| self.element_index(key).is_some());
        if is_element || matches!(key.tag(), Tag::Float | Tag::Nil) {
            return None;
        }
        Some(
            self.hash_part()
                .and_then(|hash| hash.find_plain(key))
                .map(|node| &node.value),
        )
    }

    /// The node of an integer key. That of a removed entry is found while any other may be hashed.
    #[inline(always)]
    fn int_node<'a>(self, key: i64) -> Option<&'a hash::Node> {
        if !self.has(flag::HASHED_INTS) {
            return None;
        }
        self.hash_part()?.find_plain(key.into())
    }

    fn get_hashed(self, key: Value) -> Value {
        self.hash_part()
            .and_then(|hash| hash.find(key))
            .map_or(Value::NIL, |node| node.value.get())
    }

    /// `rawset`.
    #[inline]
    pub fn raw_set(self, heap: &mut Heap, key: Value, value: Value) -> Result<(), SetError> {
        Ok(match key.view() {
            View::Int(key) => self.set_int(heap, key, value),
            View::Str(key) if key.is_short() => self.set_short(heap, key, value, false),
            View::Float(float) if let Some(key) = float_to_int(float) => {
                self.set_int(heap, key, value)
            }
            View::Float(float) if float.is_nan() => return Err(SetError::NanKey),
            View::Nil => return Err(SetError::NilKey),
            _ => self.set_hashed(heap, key, value),
        }?)
    }

    /// As [`Gc::raw_set`], for a key that the program spells out, and so is likely to be a field.
    pub fn set_field(self, heap: &mut Heap, key: Gc<Str>, value: Value) -> Result<(), OutOfMemory> {
        if key.is_short() {
            self.set_short(heap, key, value, true)
        } else {
            self.set_hashed(heap, key.into(), value)
        }
    }

    /// Stores under a normalised key that is neither a field nor within the array's capacity.
    fn set_hashed(self, heap: &mut Heap, key: Value, value: Value) -> Result<(), OutOfMemory> {
        match self.hash_part().and_then(|hash| hash.find(key)) {
            Some(node) => {
                node.value.set(value);
                if key.tag() == Tag::Int {
                    self.set_flag(flag::HASHED_INTS, true);
                }
                heap.barrier(self, value);
                Ok(())
            }
            None => self.insert_hashed(heap, key, value),
        }
    }

    /// Whether a new key, which is not a float, would go into a hash part that the table has.
    #[inline(always)]
    pub(crate) fn would_hash(self, key: Value) -> bool {
        let is_element = |key| self.is_within_capacity(key) || self.would_grow_for_new(key);
        self.is_dictionary() && !key.as_int().is_some_and(is_element)
    }

    /// As [`Gc::set_hashed`], for a key that has no node.
    pub(crate) fn insert_hashed(
        self,
        heap: &mut Heap,
        key: Value,
        value: Value,
    ) -> Result<(), OutOfMemory> {
        if value.is_nil() {
            return Ok(());
        }
        while !self
            .hash_part()
            .is_some_and(|hash| self.try_insert(heap, hash, key, value))
        {
            self.rehash(heap, key)?;
            if let Some(key) = key.as_int().filter(|&key| self.is_within_capacity(key)) {
                return self.set_int(heap, key, value);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn try_insert(self, heap: &mut Heap, hash: hash::HashPart, key: Value, value: Value) -> bool {
        if let Some(key) = key.as_str() {
            heap.key_adding(key);
        }
        let Some(filled) = hash.insert(key, value) else {
            return false;
        };
        if key.tag() == Tag::Int {
            self.set_flag(flag::HASHED_INTS, true);
        }
        if self.header.armed.get() {
            // A displaced entry may have moved to where a scan in pieces has already been.
            heap.barrier(self, key);
            heap.barrier(self, value);
            heap.barrier(self, filled.key());
            heap.barrier(self, filled.value.get());
        }
        true
    }

    /// Sets the metatable, with no thought of finalizers: [`crate::vm::Vm::set_metatable`] has it.
    #[inline]
    pub(crate) fn replace_metatable(self, heap: &mut Heap, metatable: Option<Gc<Table>>) {
        if self.has(flag::WATCHED) && self.metatable() != metatable {
            heap.metatable_changed(self);
        }
        self.metatable.set(metatable);
        heap.barrier(self, metatable.into());
    }

    /// Calls `visit` with the address and size of each block that the table owns.
    #[inline(always)]
    pub(crate) fn for_each_block(self, mut visit: impl FnMut(usize, usize)) {
        if self.has(flag::ARRAY_APART) {
            visit(
                self.array.get() as usize,
                array_bytes(self.array_capacity()),
            );
        }
        if let Some((address, size)) = self.slots_block() {
            visit(address, size);
        }
    }

    #[inline(always)]
    fn slots_block(self) -> Option<(usize, usize)> {
        self.has(flag::SLOTS_APART).then(|| match self.hash_part() {
            Some(hash) => hash.block(),
            None => (
                self.slots.get() as usize,
                usize::from(self.slot_capacity.get()) * size_of::<Slot>(),
            ),
        })
    }
}
