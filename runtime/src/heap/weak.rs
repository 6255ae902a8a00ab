//! The end of marking: ephemerons, weak tables and objects with finalizers.

use super::{Gc, Heap, OutOfMemory};
use crate::object::table::flag;
use crate::object::{Event, Table};
use crate::value::{Tag, Value};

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
        self.mark_strong_parts(weak, |_, _| {});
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
    /// whether it marked a value. `wait` is shown the unmarked keys that have an unmarked value.
    fn mark_strong_parts(&mut self, weak: WeakTable, mut wait: impl FnMut(Value, Value)) -> bool {
        let mut progress = false;
        weak.table.retain_entries(|key, value| {
            if !weak.weak_keys {
                self.mark_value(key);
            }
            match (self.is_dead(key), self.is_dead(value) && !weak.weak_values) {
                (false, true) => {
                    self.mark_value(value);
                    progress = true;
                }
                (true, true) => wait(key, value),
                (_, false) => {}
            }
            true
        });
        progress
    }

    /// Marks until no table with weak keys has a marked key with an unmarked value.
    ///
    /// A chain of ephemerons would take a round for each link. So after a few rounds, the entries
    /// that wait are listed, and marked as soon as their key is.
    fn converge(&mut self) {
        let mut waiting = Vec::new();
        for round in 0.. {
            self.propagate_to(&mut waiting);
            let mut progress = false;
            for index in 0..self.weak_tables.len() {
                let weak = self.weak_tables[index];
                progress |= !weak.weak_values
                    && self.mark_strong_parts(weak, |key, value| {
                        if round >= 2 && waiting.try_reserve(1).is_ok() {
                            waiting.push((key.bits() as usize, value));
                        }
                    });
            }
            if !progress {
                break;
            }
        }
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
        // This list and that of the doomed each double.
        let count = self.finalizable.len();
        if count == self.finalizable.capacity() && !self.may_take(2 * count * size_of::<Value>()) {
            return Err(OutOfMemory);
        }
        self.finalizable.try_reserve(1)?;
        self.doomed.try_reserve(self.finalizable.capacity())?;
        self.finalizable.push(object);
        Ok(())
    }
}
