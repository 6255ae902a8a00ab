//! Marking, and the write barrier.
//!
//! The invariant: a scanned (*armed*) object refers only to marked ones, or is remembered.

use std::any::Any;

use super::headroom::push_frugally;
use super::space::{self, MAX_SMALL};
use super::{Gc, Header, Heap, Kind, Phase, large};
use crate::machine_stack::with_ample_room;
use crate::object::{Closure, Native, Proto, Shape, Str, Table, Thread, Upvalue, Userdata};
use crate::value::Value;

/// A table with more entries is too costly to scan again for one store, or in one piece.
const LARGE_TABLE: usize = 1024;

impl Heap {
    /// To be called when `value` is stored in `owner`.
    #[inline(always)]
    pub(crate) fn barrier<T>(&mut self, owner: Gc<T>, value: Value) {
        if owner.erase().armed.get()
            && let Some(child) = value.as_object()
            && !self.is_marked(child)
        {
            self.record_store(owner.erase(), child);
        }
    }

    /// Whether [`Heap::barrier`] would have anything to do.
    #[inline(always)]
    pub(crate) fn needs_barrier<T>(&self, owner: Gc<T>, value: Value) -> bool {
        owner.erase().armed.get()
            && value
                .as_object()
                .is_some_and(|child| !self.is_marked(child))
    }

    /// The slow half of the barrier: an unmarked `child` is stored in an armed `owner`.
    ///
    /// Remembering the owner lets the child die young if it is overwritten. A large table is not
    /// worth scanning again, so there the child is promoted instead.
    #[inline(never)]
    pub fn record_store(&mut self, owner: Gc<Header>, child: Gc<Header>) {
        // SAFETY: the kind was checked.
        let is_large =
            owner.kind == Kind::Table && unsafe { owner.cast::<Table>() }.extent() > LARGE_TABLE;
        if is_large && self.is_marked(owner) {
            self.mark(child);
        } else {
            self.remember(owner);
        }
    }

    /// Has `object` scanned again, whatever is stored in it until then.
    #[inline]
    pub fn remember(&mut self, object: Gc<Header>) {
        if object.armed.replace(false) && self.is_marked(object) {
            push_frugally(&mut self.remembered, object);
        }
    }

    /// As [`Heap::remember`], for a thread that has run. Its open upvalues may be marked while it
    /// is not, so a major collection must see its stack even if nothing else reaches it.
    #[inline(always)]
    pub(crate) fn remember_thread(&mut self, thread: Gc<Thread>) {
        if thread.erase().armed.get() || self.phase == Phase::Marking {
            self.remember_thread_anew(thread);
        }
    }

    #[cold]
    fn remember_thread_anew(&mut self, thread: Gc<Thread>) {
        if self.phase == Phase::Marking {
            self.mark(thread.erase());
        }
        self.remember(thread.erase());
    }

    /// Marks the captured variables of young threads. The reference too keeps a new open upvalue
    /// for one cycle even if its thread is dead, and finalizers can tell.
    pub(super) fn mark_young_captures(&mut self) {
        for index in 0..self.owners[0].len() {
            let object = self.owners[0][index];
            if object.kind == Kind::Thread {
                // SAFETY: the kind was checked.
                let thread = unsafe { object.cast::<Thread>() };
                thread.stack.get().mark_open_upvalues(self);
            }
        }
    }

    /// To be called when the entries of `table` have been shared out anew.
    #[inline]
    pub(crate) fn restart_scan(&mut self, table: Gc<Table>) {
        for entry in self
            .half_scanned
            .iter_mut()
            .filter(|entry| entry.0 == table)
        {
            entry.1 = 0;
        }
    }

    /// To be called when elements have moved from the index `from` on to `to` on. Those that have
    /// slipped behind a scan in pieces are marked.
    #[inline]
    pub(crate) fn elements_moved(&mut self, table: Gc<Table>, from: usize, to: usize) {
        for index in 0..self.half_scanned.len() {
            let (scanned, next) = self.half_scanned[index];
            if scanned == table {
                table.mark_entries(self, next.saturating_sub(from.saturating_sub(to))..next);
            }
        }
    }

    #[inline(always)]
    pub(crate) fn is_marked(&self, object: Gc<Header>) -> bool {
        object.color.get() == self.epoch
    }

    #[inline(always)]
    pub(crate) fn mark_value(&mut self, value: Value) {
        if let Some(object) = value.as_object() {
            self.mark(object);
        }
    }

    /// Keeps `object` alive until the next major collection at least.
    #[inline(always)]
    pub(crate) fn mark(&mut self, object: Gc<Header>) {
        if cfg!(feature = "stress")
            && let Some(verifier) = &mut self.verifier
        {
            verifier.reach(object, self.epoch);
        } else if !self.is_marked(object) {
            object.color.set(self.epoch);
            if object.kind == Kind::ShortStr {
                self.mark_cell(object.address());
            } else {
                object.armed.set(false);
                push_frugally(&mut self.gray, object);
            }
        }
    }

    #[inline(always)]
    fn mark_cell(&mut self, address: usize) {
        // SAFETY: only called for allocations of at most `MAX_SMALL` bytes.
        let (size, was_clear) = unsafe { space::mark_cell(address, self.epoch.into()) };
        self.marked_bytes += if was_clear { size } else { 0 };
    }

    /// # Safety
    /// A live cell or block of that size is at the address.
    #[inline(always)]
    pub(super) unsafe fn mark_block(&mut self, address: usize, size: usize) {
        if size > MAX_SMALL {
            large::mark_block(address, self.epoch);
        } else {
            self.mark_cell(address);
        }
    }

    /// Scans gray objects until none is left, which it tells, or `work` bytes are done.
    pub(super) fn propagate(&mut self, work: &mut isize) -> bool {
        while *work > 0 {
            if let Some(object) = self.gray.pop() {
                *work -= self.scan(object) as isize;
            } else if let Some((table, start)) = self.half_scanned.pop() {
                let end = start + LARGE_TABLE;
                if end < table.extent() {
                    self.half_scanned.push((table, end));
                }
                table.mark_entries(self, start..end);
                *work -= 16 * LARGE_TABLE as isize;
            } else {
                return true;
            }
        }
        false
    }

    pub(super) fn propagate_all(&mut self) {
        self.propagate(&mut { isize::MAX });
    }

    /// Marks an object's cell and what it refers to. Returns roughly how many bytes that read.
    #[inline(always)]
    pub(super) fn scan(&mut self, object: Gc<Header>) -> usize {
        object.armed.set(true);
        if object.kind == Kind::Table {
            // SAFETY: the kind was checked.
            return self.scan_table(unsafe { object.cast() });
        }
        self.scan_other(object)
    }

    #[inline(always)]
    fn scan_table(&mut self, table: Gc<Table>) -> usize {
        self.mark_cell(table.address());
        table.for_each_block(
            #[inline(always)]
            |address, size| {
                // SAFETY: the table owns that block.
                unsafe { self.mark_block(address, size) }
            },
        );
        self.mark(table.shape().erase());
        if let Some(metatable) = table.metatable() {
            self.mark(metatable.erase());
            if self.scan_if_weak(table, metatable) {
                return 16 * table.extent();
            }
        }
        let extent = table.extent();
        if extent > LARGE_TABLE {
            self.half_scanned.push((table, 0));
            return size_of::<Table>();
        }
        table.mark_entries(self, 0..extent);
        size_of::<Table>() + 16 * extent
    }

    fn scan_other(&mut self, object: Gc<Header>) -> usize {
        // SAFETY: each arm casts to the type of its kind.
        let (size, work) = unsafe {
            match object.kind {
                Kind::ShortStr | Kind::LongStr => (object.cast::<Str>().size(), 0),
                Kind::Table => unreachable!("tables have a scan of their own"),
                Kind::Closure => (object.cast::<Closure>().trace(self), 0),
                Kind::Native => (object.cast::<Native>().trace(self), 0),
                Kind::Userdata => (object.cast::<Userdata>().trace(self), 0),
                Kind::Upvalue => (object.cast::<Upvalue>().trace(self), 0),
                Kind::Thread => (size_of::<Thread>(), object.cast::<Thread>().trace(self)),
                Kind::Proto => (size_of::<Proto>(), object.cast::<Proto>().trace(self)),
                Kind::Shape => (size_of::<Shape>(), object.cast::<Shape>().trace(self)),
            }
        };
        // SAFETY: that is the size of the object.
        unsafe { self.mark_block(object.address(), size) };
        size.min(MAX_SMALL) + work
    }

    /// Takes the Rust values out of all userdata and native functions.
    ///
    /// # Safety
    /// None of them is borrowed, and no function is called afterwards.
    pub unsafe fn take_hosts(&mut self) -> Vec<Box<dyn Any>> {
        // SAFETY: each arm casts to the type of its kind, and the caller vouches for the rest.
        let take = |object: &Gc<Header>| unsafe {
            match object.kind {
                Kind::Native => (*object.cast::<Native>().as_ptr()).host.take(),
                Kind::Userdata => (*object.cast::<Userdata>().as_ptr()).host.take(),
                _ => None,
            }
        };
        self.owners.iter().flatten().filter_map(take).collect()
    }

    /// Drops the Rust data of a dead object.
    pub(super) fn drop_owner(&mut self, object: Gc<Header>) {
        // SAFETY: each arm casts to the type of its kind. An owner is listed, so dropped, once.
        unsafe {
            match object.kind {
                Kind::Native => object.cast::<Native>().as_ptr().drop_in_place(),
                Kind::Userdata => object.cast::<Userdata>().as_ptr().drop_in_place(),
                Kind::Thread => {
                    object.cast::<Thread>().release(self);
                    object.cast::<Thread>().as_ptr().drop_in_place();
                }
                Kind::Proto => {
                    self.refund_foreign(object.cast::<Proto>().charged_bytes());
                    // The functions that are nested in it may go with it.
                    with_ample_room(|| object.cast::<Proto>().as_ptr().drop_in_place());
                }
                Kind::Shape => {
                    self.refund_foreign(object.cast::<Shape>().charged_bytes());
                    object.cast::<Shape>().as_ptr().drop_in_place();
                }
                kind => unreachable!("a {kind:?} owns nothing"),
            }
        }
    }
}
