//! Everything that native code may take for constant, and what ends each assumption.
//!
//! A table that is assumed about is *watched*. It owns its shape, so that the caches of stores can
//! be kept away from all slots but those known to change. A key that must stay absent gets a slot.

use super::table::{MAX_OWNED_KEYS, flag};
use super::{Closure, Event, Shape, Str, Table, Upvalue, Variable};
use crate::heap::traces::TraceId;
use crate::heap::{Gc, Heap, OutOfMemory};
use crate::value::{Value, View};

#[derive(Clone)]
enum SlotState {
    /// The value has not changed, and these traces rely on that.
    Steady(Vec<TraceId>),
    /// It has changed, and is never assumed again.
    Changing,
}

#[derive(Default)]
pub(crate) struct Watchers {
    /// Slots beyond these are steady, and no trace relies on them.
    slots: Vec<SlotState>,
    /// The traces that rely on the table's metatable, and on its keeping its shape.
    structure: Vec<TraceId>,
    has_changed_metatable: bool,
}

impl Watchers {
    fn slot(&mut self, slot: usize) -> &mut SlotState {
        if slot >= self.slots.len() {
            self.slots.resize(slot + 1, SlotState::Steady(Vec::new()));
        }
        &mut self.slots[slot]
    }
}

fn with_watchers<T>(shape: Gc<Shape>, use_them: impl FnOnce(&mut Watchers) -> T) -> Option<T> {
    shape.watchers.borrow_mut().as_deref_mut().map(use_them)
}

impl Gc<Table> {
    /// Whether a store to the slot has to be reported.
    pub(crate) fn is_watching(self, slot: usize) -> bool {
        with_watchers(self.shape(), |watchers| {
            !matches!(watchers.slots.get(slot), Some(SlotState::Changing))
        }) == Some(true)
    }
}

impl Heap {
    /// Starts watching a table. A number or a list in it is taken to be one that changes: to assume
    /// otherwise gains a load, and may cost a trace.
    pub(crate) fn watch(&mut self, table: Gc<Table>) -> Result<(), OutOfMemory> {
        table.own_shape(self)?;
        let is_list = |table: Gc<Table>| {
            table.shape().count() == 0 && !table.is_dictionary() && table.metatable().is_none()
        };
        let state = |slot| match table.field(slot).view() {
            View::Table(list) if is_list(list) && table.shape().events() == 0 => {
                SlotState::Changing
            }
            View::Table(_) | View::Closure(_) | View::Native(_) | View::Userdata(_) => {
                SlotState::Steady(Vec::new())
            }
            _ => SlotState::Changing,
        };
        let slots = (0..table.shape().count()).map(state).collect();
        *table.shape().watchers.borrow_mut() = Some(Box::new(Watchers {
            slots,
            ..Watchers::default()
        }));
        table.set_flag(flag::WATCHED, true);
        Ok(())
    }

    fn depend(&self, traces: &mut Vec<TraceId>, id: TraceId) {
        if traces.last() != Some(&id) {
            traces.retain(|&trace| self.is_valid(trace));
            traces.push(id);
        }
    }

    /// The slot that `key` will keep in `table`, if it can have one.
    pub fn assume_slot(&mut self, id: TraceId, table: Gc<Table>, key: Gc<Str>) -> Option<usize> {
        self.assume_structure(id, table)?;
        table.shape().find(key).or_else(|| {
            let slot = Some(table.shape().count()).filter(|&count| count < MAX_OWNED_KEYS)?;
            table.add_owned(self, key, Value::NIL).ok().map(|()| slot)
        })
    }

    fn assume_structure(&mut self, id: TraceId, table: Gc<Table>) -> Option<()> {
        // The collector empties a weak table without a word.
        if table.is_dictionary()
            || table
                .metatable()
                .is_some_and(|metatable| !self.metamethod(metatable, Event::Mode).is_nil())
        {
            return None;
        }
        if !table.has(flag::WATCHED) {
            self.watch(table).ok()?;
        }
        with_watchers(table.shape(), |watchers| {
            self.depend(&mut watchers.structure, id)
        })
    }

    /// The value that `rawget(table, key)` will keep, unless it is known to change.
    pub fn assume_field(&mut self, id: TraceId, table: Gc<Table>, key: Gc<Str>) -> Option<Value> {
        let slot = self.assume_slot(id, table, key)?;
        with_watchers(table.shape(), |watchers| match watchers.slot(slot) {
            SlotState::Steady(traces) => {
                self.depend(traces, id);
                Some(table.field(slot))
            }
            SlotState::Changing => None,
        })?
    }

    /// The metatable that `table` will keep, unless it is known to change.
    pub fn assume_metatable(&mut self, id: TraceId, table: Gc<Table>) -> Option<Option<Gc<Table>>> {
        self.assume_structure(id, table)?;
        with_watchers(table.shape(), |watchers| {
            (!watchers.has_changed_metatable).then(|| table.metatable())
        })?
    }

    /// The value that an upvalue of `closure` will keep, if its variable is never assigned.
    pub fn assume_upvalue(
        &mut self,
        closure: Gc<Closure>,
        index: usize,
    ) -> Option<(Gc<Upvalue>, Value)> {
        let upvalue = closure.upvalue(index)?;
        closure.is_assumed.set(true);
        if closure.proto.variables[index].is_mutable
            || upvalue.is_volatile.get()
            || self.has_tangled_upvalues()
        {
            return None;
        }
        upvalue.is_assumed.set(true);
        Some((upvalue, upvalue.value()))
    }

    /// The upvalue object that `closure` will keep. The trace must list the closure in its needs.
    pub fn assume_upvalue_identity(
        &mut self,
        closure: Gc<Closure>,
        index: usize,
    ) -> Option<Gc<Upvalue>> {
        closure.is_assumed.set(true);
        closure.upvalue(index)
    }

    /// Whether no table has a key for `event`, nor will. Most programs use few events.
    pub fn assume_unused(&mut self, event: Event) -> bool {
        self.code.assumed_events |= event.bit();
        self.code.used_events & event.bit() == 0
    }

    #[inline(always)]
    pub(crate) fn is_unused_event(&self, key: Gc<Str>) -> bool {
        key.is_short() && key.event_bit() & !self.code.used_events != 0
    }

    /// A table is about to get this key.
    #[inline(always)]
    pub(crate) fn key_adding(&mut self, key: Gc<Str>) {
        if self.is_unused_event(key) {
            std::hint::cold_path();
            self.code.used_events |= key.event_bit();
            if self.code.assumed_events & key.event_bit() != 0 {
                self.invalidate_all_code();
            }
        }
    }

    /// Whether upvalues of different variables may be the same, and any of them be assigned.
    pub fn has_tangled_upvalues(&self) -> bool {
        self.code.has_tangled_upvalues
    }

    /// Lets native code store to a slot of tables of this shape without a word.
    pub fn expect_stores(&mut self, shape: Gc<Shape>, slot: usize) {
        if let Some(SlotState::Steady(traces)) = with_watchers(shape, |watchers| {
            std::mem::replace(watchers.slot(slot), SlotState::Changing)
        }) {
            traces.into_iter().for_each(|id| self.invalidate(id));
        }
    }

    /// A slot that is filled for the first time, with no trace relying on it, stays steady.
    #[inline(never)]
    pub(crate) fn field_changing(&mut self, table: Gc<Table>, slot: usize, value: Value) {
        let old = table.field(slot);
        let is_unused = with_watchers(
            table.shape(),
            |watchers| matches!(watchers.slot(slot), SlotState::Steady(traces) if traces.is_empty()),
        );
        // Storing the same value again counts too: it would otherwise never get a cache.
        if !(old.is_nil() && !value.is_nil() && is_unused == Some(true)) {
            self.expect_stores(table.shape(), slot);
        }
    }

    #[cold]
    pub(crate) fn metatable_changed(&mut self, table: Gc<Table>) {
        let traces = with_watchers(table.shape(), |watchers| {
            watchers.has_changed_metatable |= !watchers.structure.is_empty();
            std::mem::take(&mut watchers.structure)
        });
        traces
            .into_iter()
            .flatten()
            .for_each(|id| self.invalidate(id));
    }

    /// The table is about to become a dictionary.
    #[cold]
    pub(crate) fn stop_watching(&mut self, table: Gc<Table>) {
        self.metatable_changed(table);
        table.shape().watchers.take();
        table.set_flag(flag::WATCHED, false);
    }

    /// The debug library has assigned a variable.
    pub(crate) fn upvalue_overwritten(&mut self, upvalue: Gc<Upvalue>) {
        self.code.interrupt_running_code();
        if upvalue.is_assumed.take() {
            upvalue.is_volatile.set(true);
            self.invalidate_users(upvalue.erase());
        }
    }

    /// The debug library has made `closure` use the second variable in place of the first.
    pub(crate) fn upvalue_replaced(&mut self, closure: Gc<Closure>, variables: [Variable; 2]) {
        self.code.interrupt_running_code();
        if variables.iter().any(|variable| variable.is_mutable)
            && !std::mem::replace(&mut self.code.has_tangled_upvalues, true)
        {
            self.invalidate_all_code();
        } else if closure.is_assumed.take() {
            self.invalidate_users(closure.erase());
        }
    }
}
