//! Table accesses that missed the inline path but need no metamethod call, and their feedback.
//!
//! Each gives `None` or `false`, having changed no Lua value, if the generic path must take over.

use crate::code::{Instr, seen};
use crate::feedback::{FieldSite, Outcome, TableSite};
use crate::heap::{Gc, Heap, OutOfMemory};
use crate::number::float_to_int;
use crate::object::table::{DROPS_TAGS_FROM, MAX_INLINE_ELEMENTS, MAX_INLINE_SLOTS, MIXED, flag};
use crate::object::{Event, ShapeKind, Table};
use crate::value::{Tag, Value};
use crate::vm::Vm;

/// The bit of [`seen::TAGS`] for the array of `table`.
#[inline(always)]
pub(super) fn array_kind(table: Gc<Table>) -> u32 {
    1 << (table.element.get() & 15 | table.first.get() << 4)
}

#[inline(always)]
fn key_kind(key: Value) -> u32 {
    match key.tag() {
        Tag::Int => seen::MISS,
        Tag::Str => seen::STRING_KEY,
        _ => seen::OTHER_KEY,
    }
}

/// What to note about a load that the array has no value for.
#[inline(always)]
pub(super) fn miss_kind(table: Gc<Table>, key: Value) -> u32 {
    match key.tag() {
        Tag::Int if table.has(flag::HASHED_INTS) => seen::MISS | seen::HASHED,
        _ => key_kind(key),
    }
}

/// A key as a table has it.
#[inline(always)]
fn normalized(instr: &Instr, key: Value) -> Value {
    let whole = key.as_float().and_then(float_to_int);
    whole
        .inspect(|_| instr.note(seen::FLOAT_KEY))
        .map_or(key, Value::from)
}

/// The kind of the array, if it has a place for the key.
#[inline(always)]
fn array_kind_at(table: Gc<Table>, key: Value) -> Option<u32> {
    table
        .element_index(key.as_int()?)
        .map(|_| array_kind(table))
}

impl FieldSite {
    /// The value that a receiver with this metatable inherits from the cached class.
    #[inline(always)]
    pub(super) fn cached_method(&self, metatable: Gc<Table>) -> Option<Value> {
        if self.metatable.get().is_some_and(|only| only != metatable) {
            return None;
        }
        let class = metatable.index_field()?.as_table()?;
        let is_cached =
            Some(class) == self.class.get() && Some(class.shape()) == self.next_shape.get();
        // SAFETY: the slot was cached together with that shape.
        is_cached
            .then(|| unsafe { class.field_slot(self.class_slot.get()) }.get())
            .filter(|value| !value.is_nil())
    }
}

/// A load that the site's cache has missed, if it is like a case that is known, or too many are.
/// Then there is nothing to note, and the cache stays as it is.
#[inline(always)]
pub(super) fn load_known_field(vm: &Vm, site: &FieldSite, receiver: Value) -> Option<Value> {
    if site.is_due_for_refill() {
        return None;
    }
    let table = receiver.as_table();
    if site.is_megamorphic.get() {
        let start = match table {
            Some(_) => receiver,
            None => vm.heap.index_handler(vm.metatable(receiver)?),
        };
        return vm.heap.inherited(start, site.key);
    }
    let (tag, shape) = (receiver.tag(), table.map(Gc::shape));
    // SAFETY: nothing changes the cases meanwhile.
    let cases = unsafe { site.cases.try_borrow_unguarded() }.ok()?;
    for case in cases {
        if case.shape != shape || case.tag != tag {
            continue;
        }
        let own = match (table, case.slot) {
            (Some(table), Some(slot)) => table.field(slot as usize),
            (Some(table), None) if table.shape().kind != ShapeKind::Shared => {
                table.get_short(site.key)
            }
            _ => Value::NIL,
        };
        if !own.is_nil() {
            if matches!(case.outcome, Outcome::Own) {
                return Some(own);
            }
            continue;
        }
        let expected = match case.outcome {
            Outcome::Absent => Value::NIL,
            Outcome::Delegated(class) => class,
            _ => continue,
        };
        let metatable = vm.metatable(receiver);
        let class = match metatable {
            Some(metatable) => vm.heap.index_handler(metatable),
            None => Value::NIL,
        };
        if class == expected && (case.metatable_varies || metatable == case.metatable) {
            return if class.is_nil() {
                Some(class)
            } else {
                vm.heap.inherited(class, site.key)
            };
        }
    }
    None
}

#[cold]
pub(super) fn load_and_note(
    vm: &mut Vm,
    instr: &Instr,
    site: &FieldSite,
    receiver: Value,
) -> Option<Value> {
    let value = load_and_fill_cache(vm, instr, site, receiver);
    site.keep_sampling();
    value
}

fn load_and_fill_cache(
    vm: &mut Vm,
    instr: &Instr,
    site: &FieldSite,
    receiver: Value,
) -> Option<Value> {
    let (metatable, shape) = (vm.metatable(receiver), receiver.as_table().map(Gc::shape));
    let mut has_slot = false;
    if let Some(table) = receiver.as_table() {
        let slot = table.shape().find(site.key);
        let value = match slot {
            Some(slot) => table.field(slot),
            None if table.is_dictionary() => table.get_short(site.key),
            None => Value::NIL,
        };
        has_slot = slot.is_some();
        if !value.is_nil() {
            site.note(&mut vm.heap, Tag::Table, shape, Outcome::Own, None);
            if let Some(slot) = slot {
                vm.heap.mark(table.shape().erase());
                site.shape.set(shape);
                site.slot.set(slot);
            }
            return Some(value);
        }
    }
    let class = metatable.map_or(Value::NIL, |metatable| {
        vm.heap.metamethod(metatable, Event::Index)
    });
    if class.is_nil() {
        shape?;
        site.note(&mut vm.heap, Tag::Table, shape, Outcome::Absent, metatable);
        instr.note(seen::MISS);
        return Some(Value::NIL);
    }
    let varies = site.note(
        &mut vm.heap,
        receiver.tag(),
        shape,
        Outcome::Delegated(class),
        metatable,
    );
    let (table, is_string) = (class.as_table()?, receiver.tag() == Tag::Str);
    if let Some(slot) = table.shape().find(site.key).filter(|_| {
        is_string || !has_slot && shape.is_some_and(|shape| shape.kind == ShapeKind::Shared)
    }) {
        shape
            .into_iter()
            .chain([table.shape()])
            .for_each(|shape| vm.heap.mark(shape.erase()));
        site.lacking.set(shape);
        site.serves_strings.set(is_string);
        site.metatable.set(metatable.filter(|_| !varies));
        site.class.set(Some(table));
        site.next_shape.set(Some(table.shape()));
        site.class_slot.set(slot);
    }
    vm.heap.inherited(class, site.key)
}

#[inline(always)]
fn has_store_handler(heap: &Heap, table: Gc<Table>) -> bool {
    table
        .metatable()
        .is_some_and(|metatable| !heap.metamethod(metatable, Event::NewIndex).is_nil())
}

/// A store that the site's cache has missed.
#[inline(always)]
pub(super) fn store_field(
    vm: &mut Vm,
    instr: &Instr,
    site: &FieldSite,
    receiver: Value,
    value: Value,
) -> bool {
    if let Some(table) = receiver
        .as_table()
        .filter(|&table| !table.has(flag::WATCHED) && !has_store_handler(&vm.heap, table))
        && !site.is_due_for_refill()
    {
        let case = site
            .cases
            .borrow()
            .iter()
            .find(|case| case.shape == Some(table.shape()))
            .map(|case| (case.outcome, case.slot));
        match case {
            Some((Outcome::Own, Some(slot))) => {
                instr.note(if table.field(slot as usize).is_nil() {
                    seen::MISS
                } else {
                    0
                });
                table.write_field(&mut vm.heap, slot as usize, value);
                return true;
            }
            Some((Outcome::Added(next), _)) => {
                // SAFETY: the case is of a table of this shape that went there.
                return unsafe { table.add_field(&mut vm.heap, next, value) }.is_ok();
            }
            Some((Outcome::Own, None)) => {
                return table.set_field(&mut vm.heap, site.key, value).is_ok();
            }
            None if site.is_megamorphic.get() => {
                return table.set_field(&mut vm.heap, site.key, value).is_ok();
            }
            _ => {}
        }
    }
    let is_stored = store_and_note(vm, instr, site, receiver, value);
    site.keep_sampling();
    is_stored
}

#[cold]
fn store_and_note(
    vm: &mut Vm,
    instr: &Instr,
    site: &FieldSite,
    receiver: Value,
    value: Value,
) -> bool {
    let (metatable, handler) = (
        vm.metatable(receiver),
        vm.metamethod(receiver, Event::NewIndex),
    );
    let (heap, shape) = (&mut vm.heap, receiver.as_table().map(Gc::shape));
    let is_present = receiver
        .as_table()
        .is_some_and(|table| !table.get_short(site.key).is_nil());
    let Some((table, before)) = receiver
        .as_table()
        .zip(shape)
        .filter(|_| is_present || handler.is_nil())
    else {
        site.note(
            heap,
            receiver.tag(),
            shape,
            Outcome::Delegated(handler),
            metatable,
        );
        return false;
    };
    let slot = before.find(site.key);
    if table.set_field(heap, site.key, value).is_err() {
        return false;
    }
    instr.note(if is_present { 1 } else { seen::MISS });
    let after = table.shape();
    heap.mark(before.erase());
    if after != before && after.kind == ShapeKind::Shared {
        site.note(heap, Tag::Table, shape, Outcome::Added(after), metatable);
        heap.mark(after.erase());
        site.lacking.set(shape);
        site.next_shape.set(Some(after));
    } else if slot.is_some() || before.kind == ShapeKind::Dictionary {
        site.note(heap, Tag::Table, shape, Outcome::Own, None);
        if let Some(slot) = slot.filter(|&slot| !table.is_watching(slot)) {
            site.shape.set(shape);
            site.slot.set(slot);
        }
    } else if value.is_nil() {
        site.note(heap, Tag::Table, shape, Outcome::Absent, metatable);
    } else {
        instr.note(seen::OTHER_KEY);
    }
    true
}

#[inline(always)]
pub(super) fn load_index(heap: &Heap, instr: &Instr, receiver: Value, key: Value) -> Option<Value> {
    let (table, key) = (receiver.as_table()?, normalized(instr, key));
    let value = table.raw_get(key);
    let kind = array_kind_at(table, key).filter(|_| !value.is_nil());
    // A site looks for tags to drop only until it has met an array that needs them.
    if kind.is_some_and(|kind| instr.seen() & kind == 0) && table.drop_tags() {
        instr.note(seen::CHANGES_FORM);
    }
    instr.note(kind.map_or(miss_kind(table, key), |_| array_kind(table)));
    let is_final = |metatable| heap.index_handler(metatable).is_nil();
    (!value.is_nil() || table.metatable().is_none_or(is_final)).then_some(value)
}

/// Stores in an array that has the element, or that it extends, without changing the array's kind.
/// The barrier is left to the caller.
#[inline(always)]
pub(super) fn store_element(instr: &Instr, table: Gc<Table>, key: i64, value: Value) -> bool {
    let (index, length) = (table.offset_of(key), table.array_length());
    if index < length {
        if value.is_nil()
            || table.has(flag::HOLES) && !table.lacks_metamethod(Event::NewIndex)
            || !table.try_replace(index, value)
        {
            return false;
        }
        instr.note(array_kind(table));
    } else {
        // An emptied array starts afresh here, but native code keeps its tags.
        if length == 0 && table.element.get() == MIXED {
            instr.note(array_kind(table));
        }
        if !(index == length && table.lacks_metamethod(Event::NewIndex) && table.try_append(value))
        {
            return false;
        }
        instr.note(array_kind(table) | seen::APPEND);
    }
    true
}

#[inline(never)]
pub(super) fn store_index(
    heap: &mut Heap,
    instr: &Instr,
    receiver: Value,
    key: Value,
    value: Value,
) -> bool {
    let Some(table) = receiver.as_table() else {
        return false;
    };
    // SAFETY: the slot is used before the table changes.
    match unsafe { table.keyed_slot(key) }.filter(|_| !table.has(flag::WATCHED)) {
        Some(Some(slot)) if !slot.is_nil() => {
            slot.set(value);
            heap.barrier(table, value);
            instr.note(key_kind(key));
            return true;
        }
        Some(None) if table.would_hash(key) && table.lacks_metamethod(Event::NewIndex) => {
            instr.note(key_kind(key));
            return table.insert_hashed(heap, key, value).is_ok();
        }
        _ => {}
    }
    let is_float = key.tag() == Tag::Float;
    let key = normalized(instr, key);
    if is_float
        && key
            .as_int()
            .is_some_and(|key| store_element(instr, table, key, value))
    {
        heap.barrier(table, value);
        return true;
    }
    if has_store_handler(heap, table) && table.raw_get(key).is_nil() {
        return false;
    }
    let (length, kind) = (table.array_length(), array_kind_at(table, key));
    if table.raw_set(heap, key, value).is_err() {
        return false;
    }
    let has_appended = table.array_length() == length + 1
        && key
            .as_int()
            .is_some_and(|key| table.offset_of(key) == length);
    instr.note(if has_appended {
        array_kind(table) | seen::APPEND
    } else if let Some(kind) = kind.filter(|_| !value.is_nil()) {
        let may_drop_tags = kind != array_kind(table) && length >= DROPS_TAGS_FROM;
        kind | array_kind(table) | if may_drop_tags { seen::CHANGES_FORM } else { 0 }
    } else {
        key_kind(key) | array_kind_at(table, key).or(kind).unwrap_or(0)
    });
    true
}

impl TableSite {
    /// A table, if one can be made without a call.
    #[inline(always)]
    pub(super) fn try_new_table(&self, heap: &mut Heap) -> Option<Gc<Table>> {
        if self.watches_left.get() > 0 {
            return None;
        }
        heap.try_new_table(self.shape, self.slots.get(), self.elements.get())
    }

    #[inline(always)]
    pub(super) fn new_table(&self, heap: &mut Heap) -> Result<Gc<Table>, OutOfMemory> {
        if self.watches_left.get() > 0 {
            return self.new_watched_table(heap);
        }
        heap.new_shaped_table(self.shape, self.slots.get(), self.elements.get())
    }

    #[inline(never)]
    fn new_watched_table(&self, heap: &mut Heap) -> Result<Gc<Table>, OutOfMemory> {
        if let (Some(latest), cycle) = self.latest.get()
            && cycle == heap.cycle
        {
            let (slots, elements) = (latest.shape().count(), latest.array_length());
            if slots <= MAX_INLINE_SLOTS {
                self.slots.set(self.slots.get().max(slots));
            }
            self.turns_mixed
                .update(|was| was || latest.element.get() == MIXED && !latest.has(flag::HOLES));
            if !self.has_list
                && elements <= MAX_INLINE_ELEMENTS / 2
                && elements > self.elements.get()
            {
                self.elements.set(elements.next_power_of_two().max(4));
            }
        }
        let table = heap.new_shaped_table(self.shape, self.slots.get(), self.elements.get())?;
        self.latest.set((Some(table), heap.cycle));
        self.watches_left.set(self.watches_left.get() - 1);
        Ok(table)
    }
}
