//! The end of marking: ephemerons, weak tables and objects with finalizers.

use super::{Gc, Heap, OutOfMemory};
use crate::object::table::flag;
use crate::object::{Event, Table};
use crate::value::{Tag, Value};

/// What the list of waiting ephemerons may take however crowded the heap is.
const FREE_WAITING_BYTES: usize = 1 << 20;

/// A weak table that this collection has reached.
#[derive(Clone, Copy)]
pub(super) struct WeakTable {
    table: Gc<Table>,
    weak_keys: bool,
    weak_values: bool,
}

impl Heap {
    /// Marks the strong parts of `table` and lists it, if its metatable makes it weak.
    #[inline(always)]
    pub(super) fn scan_if_weak(&mut self, table: Gc<Table>, metatable: Gc<Table>) -> bool {
        metatable.may_have(Event::Mode) && self.scan_by_mode(table, metatable)
    }

    #[inline(never)]
    fn scan_by_mode(&mut self, table: Gc<Table>, metatable: Gc<Table>) -> bool {
        let Some(mode) = self.metamethod(metatable, Event::Mode).as_str() else {
            return false;
        };
        let letters = crate::bytecode::until_nul(mode.bytes());
        let weak = WeakTable {
            table,
            weak_keys: letters.contains(&b'k'),
            weak_values: letters.contains(&b'v'),
        };
        // With no memory to list it, the table is strong for this collection.
        if !weak.weak_keys && !weak.weak_values || self.weak_tables.try_reserve(1).is_err() {
            return false;
        }
        if table.has(flag::WATCHED) {
            // Its metatable has got the mode since native code took its fields for constants.
            self.metatable_changed(table);
        }
        self.mark_strong_parts(weak, |_, _, _| true);
        self.weak_tables.push(weak);
        true
    }

    /// Whether a weak reference to `value` is to be cleared. Strings and light functions are
    /// values, so never are.
    fn is_dead(&mut self, value: Value) -> bool {
        if value.tag() == Tag::Str
            || value
                .as_native()
                .is_some_and(|native| native.is_light.get())
        {
            self.mark_value(value);
        }
        value
            .as_object()
            .is_some_and(|object| !self.is_marked(object))
    }

    /// Marks the keys unless they are weak, and the values of marked keys unless those are. Says
    /// whether it marked a value. `wait` is shown the unmarked keys that have an unmarked value,
    /// which is marked too unless it agrees.
    fn mark_strong_parts(
        &mut self,
        weak: WeakTable,
        mut wait: impl FnMut(&mut Heap, Value, Value) -> bool,
    ) -> bool {
        let mut progress = false;
        weak.table.retain_entries(|key, value| {
            if !weak.weak_keys {
                self.mark_value(key);
            }
            match (self.is_dead(key), self.is_dead(value) && !weak.weak_values) {
                (true, true) if wait(self, key, value) => {}
                (_, true) => {
                    self.mark_value(value);
                    progress = true;
                }
                (_, false) => {}
            }
            true
        });
        progress
    }

    /// Marks until no table with weak keys has a marked key with an unmarked value.
    ///
    /// A chain of ephemerons would take a round for each link. So after a few rounds, the entries
    /// that wait are listed, and marked as soon as their key is. With no memory to list an entry,
    /// its value is strong for this collection.
    fn converge(&mut self) {
        let (mut waiting, mut may_grow) = (Vec::new(), true);
        for round in 0.. {
            self.propagate_to(&mut waiting);
            let mut progress = false;
            for index in 0..self.weak_tables.len() {
                let weak = self.weak_tables[index];
                progress |= !weak.weak_values
                    && self.mark_strong_parts(weak, |heap, key, value| {
                        if round < 2 {
                            return true;
                        }
                        if waiting.len() == waiting.capacity() {
                            may_grow = may_grow && heap.grow_waiting(&mut waiting);
                            if !may_grow {
                                return false;
                            }
                        }
                        waiting.push((key.bits() as usize, value));
                        true
                    });
            }
            if !progress {
                break;
            }
        }
    }

    /// Doubles a list that is full, if the process has room for it beside the heap.
    fn grow_waiting(&mut self, waiting: &mut Vec<(usize, Value)>) -> bool {
        let size = 2 * size_of_val(waiting.as_slice());
        (size <= FREE_WAITING_BYTES || self.may_spread(size)) && waiting.try_reserve(1).is_ok()
    }

    /// As [`Heap::propagate_all`], and marks the values that wait for the address of their key.
    fn propagate_to(&mut self, waiting: &mut Vec<(usize, Value)>) {
        waiting.sort_unstable_by_key(|entry| entry.0);
        while !waiting.is_empty() {
            let Some(object) = self.gray.pop() else {
                // One piece of a large table, if any is left.
                if self.propagate(&mut 1) {
                    waiting.clear();
                }
                continue;
            };
            let first = waiting.partition_point(|entry| entry.0 < object.address());
            for entry in waiting[first..]
                .iter()
                .take_while(|entry| entry.0 == object.address())
            {
                self.mark_value(entry.1);
            }
            self.scan(object);
        }
        self.propagate_all();
    }

    pub(super) fn clear_weak(&mut self, by_key: bool) {
        for index in 0..self.weak_tables.len() {
            let weak = self.weak_tables[index];
            if weak.weak_values || by_key {
                weak.table.retain_entries(|key, value| {
                    let is_dead =
                        by_key && self.is_dead(key) || weak.weak_values && self.is_dead(value);
                    self.collector_writes += u64::from(is_dead);
                    !is_dead
                });
            }
        }
    }

    /// Completes marking. An object about to be finalized leaves weak values before its finalizer
    /// runs, but weak keys only after.
    pub(super) fn finish_marking(&mut self) {
        self.converge();
        self.clear_weak(false);
        let first_doomed = self.doomed.len();
        self.doom(|heap, object| heap.is_dead(object));
        for index in first_doomed..self.doomed.len() {
            self.mark_value(self.doomed[index]);
        }
        self.converge();
        self.clear_weak(true);
        self.propagate_all();
        self.weak_tables.clear();
    }

    /// Queues the young finalizable objects that `is_due` picks, the latest first.
    fn doom(&mut self, mut is_due: impl FnMut(&mut Heap, Value) -> bool) {
        let first = self.doomed.len();
        let mut kept = self.old_finalizable;
        for index in self.old_finalizable..self.finalizable.len() {
            let object = self.finalizable[index];
            if is_due(self, object) {
                self.doomed.push_back(object);
            } else {
                self.finalizable[kept] = object;
                kept += 1;
            }
        }
        self.doomed.make_contiguous()[first..].reverse();
        self.finalizable.truncate(kept);
        self.old_finalizable = kept;
    }

    /// Queues every finalizer, as the state closes.
    pub(crate) fn doom_all(&mut self) {
        self.old_finalizable = 0;
        self.doom(|_, _| true);
    }

    pub(crate) fn register_finalizer(&mut self, object: Value) -> Result<(), OutOfMemory> {
        // Every object has a place among the doomed already, since a collection cannot fail.
        let (listed, all) = (
            self.finalizable.len(),
            self.finalizable.len() + self.doomed.len(),
        );
        if listed == self.finalizable.capacity() {
            let more = self.room_for_finalizers(listed)?;
            self.finalizable.try_reserve_exact(more)?;
        }
        if all >= self.doomed.capacity() {
            let more = self.room_for_finalizers(all)?;
            self.doomed.try_reserve_exact(listed + more)?;
        }
        self.finalizable.push(object);
        Ok(())
    }

    /// How many entries a full list of `count` may grow by.
    #[cold]
    fn room_for_finalizers(&mut self, count: usize) -> Result<usize, OutOfMemory> {
        let more = (count / 2).max(8);
        let size = more * size_of::<Value>();
        match self.may_spread(size) && self.may_take(size) {
            true => Ok(more),
            false => Err(self.exhausted()),
        }
    }

    pub(super) fn finalizer_list_bytes(&self) -> usize {
        (self.finalizable.capacity() + self.doomed.capacity()) * size_of::<Value>()
    }

    /// Gives back the room of finalizers that have run.
    pub(super) fn shrink_finalizer_lists(&mut self) {
        let listed = self.finalizable.len();
        self.finalizable.shrink_to(2 * listed);
        self.doomed.shrink_to(2 * (listed + self.doomed.len()));
    }
}
