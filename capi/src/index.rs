//! What an index names: a place in the frame, the registry, or an upvalue.
//!
//! An index that names nothing reads as none and ignores a store, and an empty frame pops `nil`. The
//! reference does not check for these, and hosts have come to depend on getting away with them.

use std::ffi::c_int;

use grua_runtime::heap::Gc;
use grua_runtime::object::Table;
use grua_runtime::value::{Slot, Value};
use grua_runtime::vm::MAX_FRAME_SLOTS;

use crate::state::State;

/// `LUA_REGISTRYINDEX`. The indices below it are the running function's upvalues.
const REGISTRY: c_int = -(MAX_FRAME_SLOTS as c_int) - 1000;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Index(pub c_int);

impl Index {
    pub const TOP: Index = Index(-1);

    #[inline(always)]
    pub fn is_relative(self) -> bool {
        REGISTRY < self.0 && self.0 <= 0
    }

    /// Where this is among so many values, from 0. It is beyond them if it names none of them.
    #[inline(always)]
    pub fn offset(self, length: usize) -> usize {
        // No frame is long enough for a pseudo-index to fall within it.
        let origin = if self.0 > 0 { usize::MAX } else { length };
        origin.wrapping_add_signed(self.0 as isize)
    }

    /// The upvalue that this names, from 0. Any other index gives one that no function has.
    #[inline(always)]
    fn upvalue(self) -> usize {
        (REGISTRY as isize - 1 - self.0 as isize) as usize
    }
}

impl State {
    /// How many values the frame holds.
    #[inline(always)]
    pub fn top(self) -> usize {
        self.window().slots().len()
    }

    #[inline(always)]
    pub fn slot<'a>(self, index: Index) -> Option<&'a Slot> {
        let slots = self.window().slots();
        slots.get(index.offset(slots.len()))
    }

    #[inline(always)]
    pub fn get(self, index: Index) -> Option<Value> {
        match self.slot(index) {
            Some(slot) => Some(slot.get()),
            None if index.0 == REGISTRY => Some(self.vm().registry().into()),
            None => self.upvalue(index).map(Slot::get),
        }
    }

    #[inline(always)]
    fn upvalue<'a>(self, index: Index) -> Option<&'a Slot> {
        let native = self.window().callee().as_native()?;
        native.upvalues().get(index.upvalue())
    }

    /// As [`State::get`], with `nil` for none.
    #[inline(always)]
    pub fn value(self, index: Index) -> Value {
        self.get(index).unwrap_or(Value::NIL)
    }

    /// Applies `read` to what [`State::get`] gives, with only the common case inline.
    #[inline(always)]
    pub fn read<T>(self, index: Index, read: impl FnOnce(Option<Value>) -> T + Copy) -> T {
        #[inline(never)]
        extern "C" fn anywhere<T>(
            state: State,
            index: Index,
            read: impl FnOnce(Option<Value>) -> T,
        ) -> T {
            read(state.get(index))
        }
        if !self.window().has_yielded()
            && let Some(slot) = self.slot(index)
        {
            return read(Some(slot.get()));
        }
        anywhere(self, index, read)
    }

    /// The table that C wants to store in.
    #[inline(always)]
    pub fn table(self, index: Index) -> Gc<Table> {
        #[cold]
        #[inline(never)]
        fn refuse(state: State) -> Gc<Table> {
            state
                .attempt(|vm| Err(vm.error("a C function made a raw store in what is not a table")))
        }
        self.value(index).as_table().unwrap_or_else(|| refuse(self))
    }

    #[inline(always)]
    pub fn set(self, index: Index, value: Value) {
        match self.slot(index) {
            Some(_) if self.may_store(value) => self.window().put(index.offset(self.top()), value),
            _ => self.set_slowly(index, value),
        }
    }

    #[inline(never)]
    fn set_slowly(self, index: Index, value: Value) {
        if self.slot(index).is_some() {
            // The current thread needs no barrier.
            self.with(|_| ());
            self.window().put(index.offset(self.top()), value);
        } else if self.upvalue(index).is_some() {
            self.with(|vm| vm.set_upvalue(index.upvalue(), value));
        } else if let (REGISTRY, Some(table)) = (index.0, value.as_table()) {
            self.vm().set_registry(table);
        }
    }

    #[inline(always)]
    pub fn pop(self) -> Value {
        let value = self.slot(Index::TOP).map_or(Value::NIL, Slot::get);
        self.window().discard(1);
        value
    }

    /// Puts `nil`s under the frame's values until there are `count`, for the VM to take.
    #[inline(always)]
    pub fn require(self, count: usize) {
        #[cold]
        #[inline(never)]
        fn pad(state: State, missing: usize) {
            state.attempt(|vm| vm.set_top(vm.top() + missing));
            state.window().rotate(0, missing);
        }
        if self.top() < count {
            pad(self, count - self.top());
        }
    }
}
