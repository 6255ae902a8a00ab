//! The fields of a shaped table: one slot for each key of its shape.

use super::{Table, flag};
use crate::heap::{Gc, Heap, OutOfMemory};
use crate::object::shape::MAX_SHARED_KEYS;
use crate::object::{Event, Shape, ShapeKind, Str};
use crate::value::{Slot, Value};

/// A table that owns its shape becomes a dictionary when it has this many keys and gets a computed
/// one, since a shape never forgets a key.
const MAX_OWNED_COMPUTED_KEYS: usize = 1024;
/// The same, for a key that the program spells out.
pub(crate) const MAX_OWNED_KEYS: usize = 1 << 15;

impl Gc<Table> {
    /// The value in a slot. It panics unless the shape has a key for that.
    #[inline(always)]
    pub fn field(self, slot: usize) -> Value {
        assert!(slot < self.shape().count());
        // SAFETY: that was checked.
        unsafe { self.field_slot(slot) }.get()
    }

    /// As [`Gc::write_field`], for a value that needs no barrier and that nobody is to hear of.
    #[inline(always)]
    pub(super) fn overwrite_field(self, slot: usize, value: Value) {
        assert!(slot < self.shape().count());
        // SAFETY: that was checked.
        unsafe { self.field_slot(slot) }.set(value);
    }

    /// # Safety
    /// The shape has a key for the slot. The reference is not used once the table has got a key.
    #[inline(always)]
    pub(crate) unsafe fn field_slot<'a>(self, slot: usize) -> &'a Slot {
        debug_assert!(slot < self.shape().count());
        // SAFETY: the slots of the shape's keys exist and are initialised.
        unsafe { &*self.slots.get().add(slot) }
    }

    /// The `__index` of a shaped table that has that key, in the slot that every shape knows.
    #[inline(always)]
    pub(crate) fn index_field(self) -> Option<Value> {
        let has_slot = self.may_have(Event::Index) && !self.is_dictionary();
        // SAFETY: a shape notes the event and its slot when it gets the key.
        has_slot.then(|| unsafe { self.field_slot(self.shape().index_slot.get() as usize) }.get())
    }

    #[inline]
    pub(super) fn set_short(
        self,
        heap: &mut Heap,
        key: Gc<Str>,
        value: Value,
        is_spelled_out: bool,
    ) -> Result<(), OutOfMemory> {
        if let Some(hash) = self.hash_part() {
            let Some(node) = hash.find_exact(key.into(), key.short_hash()) else {
                return self.insert_hashed(heap, key.into(), value);
            };
            node.value.set(value);
            heap.barrier(self, value);
            return Ok(());
        }
        match self.shape().find(key) {
            Some(slot) => self.write_field(heap, slot, value),
            None if value.is_nil() => {}
            None => return self.add_short(heap, key, value, is_spelled_out),
        }
        Ok(())
    }

    #[inline]
    pub(crate) fn write_field(self, heap: &mut Heap, slot: usize, value: Value) {
        if self.has(flag::WATCHED) {
            heap.field_changing(self, slot, value);
        }
        self.overwrite_field(slot, value);
        heap.barrier(self, value);
    }

    /// A computed key only follows a path that spelled-out keys have made, so that the shapes of a
    /// program are bounded by its text.
    #[inline(never)]
    fn add_short(
        self,
        heap: &mut Heap,
        key: Gc<Str>,
        value: Value,
        is_spelled_out: bool,
    ) -> Result<(), OutOfMemory> {
        let shape = self.shape();
        if shape.kind == ShapeKind::Owned {
            if shape.count()
                < if is_spelled_out {
                    MAX_OWNED_KEYS
                } else {
                    MAX_OWNED_COMPUTED_KEYS
                }
            {
                return self.add_owned(heap, key, value);
            }
        } else if let Some(next) = heap.known_transition(shape, key) {
            // SAFETY: it is a transition from the table's shape.
            return unsafe { self.add_field(heap, next, value) };
        } else if is_spelled_out && shape.count() < MAX_SHARED_KEYS {
            let next = heap.transition(shape, key)?;
            // SAFETY: it is a transition from the table's shape.
            return unsafe { self.add_field(heap, next, value) };
        } else if is_spelled_out {
            self.own_shape(heap)?;
            return self.add_owned(heap, key, value);
        }
        self.insert_hashed(heap, key.into(), value)
    }

    /// Moves to the shape `next`, whose last key gets the value.
    ///
    /// # Safety
    /// `next` is a [transition](Heap::transition) from the present shape, which is shared.
    #[inline(always)]
    pub(crate) unsafe fn add_field(
        self,
        heap: &mut Heap,
        next: Gc<Shape>,
        value: Value,
    ) -> Result<(), OutOfMemory> {
        let slot = next.count() - 1;
        self.reserve_slot(heap, slot)?;
        // SAFETY: there is room now.
        unsafe { self.put_new_field(heap, slot, value) };
        self.shape.set(next);
        // Only the tree of shapes may have referred to it.
        heap.mark(next.erase());
        Ok(())
    }

    /// As [`Gc::add_field`], if the table has the slot and needs no barrier.
    ///
    /// # Safety
    /// The same.
    #[inline(always)]
    pub(crate) unsafe fn try_add_field(self, next: Gc<Shape>, value: Value) -> bool {
        let slot = next.count() - 1;
        if slot >= self.slot_capacity.get().into() || self.header.armed.get() {
            return false;
        }
        // SAFETY: the slot is within the capacity.
        unsafe { self.slots.get().add(slot).write(Slot::new(value)) };
        self.shape.set(next);
        true
    }

    pub(crate) fn add_owned(
        self,
        heap: &mut Heap,
        key: Gc<Str>,
        value: Value,
    ) -> Result<(), OutOfMemory> {
        assert!(self.shape().kind == ShapeKind::Owned);
        let slot = self.shape().count();
        self.reserve_slot(heap, slot)?;
        self.shape().append(heap, key)?;
        // SAFETY: there is room now.
        unsafe { self.put_new_field(heap, slot, value) };
        Ok(())
    }

    /// # Safety
    /// The slot is within the capacity.
    #[inline(always)]
    unsafe fn put_new_field(self, heap: &mut Heap, slot: usize, value: Value) {
        // SAFETY: the caller's promise.
        unsafe { self.slots.get().add(slot).write(Slot::new(value)) };
        heap.barrier(self, value);
    }

    /// Makes room for the slot after the last.
    #[inline(always)]
    pub fn reserve_slot(self, heap: &mut Heap, slot: usize) -> Result<(), OutOfMemory> {
        if slot < self.slot_capacity.get().into() {
            Ok(())
        } else {
            self.grow_slots(heap)
        }
    }

    #[inline(never)]
    fn grow_slots(self, heap: &mut Heap) -> Result<(), OutOfMemory> {
        let count = self.shape().count();
        let capacity = (count * 2).clamp(4, MAX_OWNED_KEYS);
        assert!(count < capacity && !self.is_dictionary());
        let slots = heap
            .allocate_block(self.erase(), capacity * size_of::<Slot>())?
            .cast::<Slot>();
        // SAFETY: the new block is larger than the old, which nothing else refers to.
        unsafe {
            slots
                .as_ptr()
                .copy_from_nonoverlapping(self.slots.get(), count);
            if let Some((address, size)) = self.slots_block() {
                heap.free_block(address, size);
            }
        }
        self.slots.set(slots.as_ptr());
        self.slot_capacity.set(capacity as u16);
        self.set_flag(flag::SLOTS_APART, true);
        Ok(())
    }

    /// Gives a shaped table a new shape of its own, which no cache has seen. A table that is to get
    /// many fields and has no like, such as a library, fills quicker after this.
    pub fn own_shape(self, heap: &mut Heap) -> Result<(), OutOfMemory> {
        if !self.is_dictionary() && !self.has(flag::WATCHED) {
            self.shape
                .set(heap.new_shape(ShapeKind::Owned, Some(self.shape()))?);
        }
        Ok(())
    }
}
