//! The stack as a native function sees it.
//!
//! Its frame starts out holding its arguments, at the positions from 1 to [`Vm::top`]. It pushes
//! its results and returns their number. A value that it needs after anything that may run Lua
//! code or collect must be on the stack meanwhile, or the collector may free it.

use super::{Throw, Vm};
use crate::heap::Gc;
use crate::object::{Intrinsic, Native, NativeFn, Str, Table};
use crate::value::{Slot, Value};

impl Vm {
    /// The values of the current frame. The slice is valid until the stack next grows.
    #[inline(always)]
    pub fn frame_slots(&self) -> &[Slot] {
        // SAFETY: the base is never above the top, and every slot of a stack is initialised.
        unsafe { std::slice::from_raw_parts(self.stack.base, self.top()) }
    }

    /// How many values the current frame holds: at first, the number of arguments.
    #[inline(always)]
    pub fn top(&self) -> usize {
        (self.stack.top as usize - self.stack.base as usize) / size_of::<Slot>()
    }

    /// The value at a position, counted from 1, if the frame is that long.
    #[inline(always)]
    pub fn get(&self, position: usize) -> Option<Value> {
        self.frame_slots()
            .get(position.wrapping_sub(1))
            .map(Slot::get)
    }

    /// As [`Vm::get`], with `nil` for none.
    #[inline(always)]
    pub fn arg(&self, position: usize) -> Value {
        self.get(position).unwrap_or(Value::NIL)
    }

    /// Replaces the value at a position that the frame has.
    #[inline(always)]
    pub fn put(&mut self, position: usize, value: impl Into<Value>) {
        self.frame_slots()[position - 1].set(value.into());
    }

    /// Makes room for `count` more values, so that pushing them cannot fail.
    #[inline(always)]
    pub fn reserve(&mut self, count: usize) -> Result<(), Throw> {
        self.stack.move_if_stressed(&self.heap);
        if self.stack.has_room(count) {
            Ok(())
        } else {
            self.grow_stack_at_once(count)
        }
    }

    /// As [`Vm::reserve`], but it answers instead of raising an error.
    #[inline]
    pub fn try_reserve(&mut self, count: usize) -> bool {
        self.stack.move_if_stressed(&self.heap);
        self.stack.has_room(count) && self.stack.allows(count)
            || self.stack.grow(&mut self.heap, count) == Ok(true)
    }

    #[inline(always)]
    pub fn push(&mut self, value: impl Into<Value>) -> Result<(), Throw> {
        self.reserve(1)?;
        // SAFETY: room was reserved.
        unsafe { self.stack.push_unchecked(value.into()) };
        Ok(())
    }

    #[inline]
    pub fn push_all(&mut self, values: &[Value]) -> Result<(), Throw> {
        self.reserve(values.len())?;
        // SAFETY: room was reserved.
        values
            .iter()
            .for_each(|&value| unsafe { self.stack.push_unchecked(value) });
        Ok(())
    }

    /// It may collect.
    #[inline]
    pub fn push_bytes(&mut self, bytes: &[u8]) -> Result<Gc<Str>, Throw> {
        let string = self.new_string(bytes)?;
        self.push(string)?;
        Ok(string)
    }

    /// Pushes a function's only result: `return vm.give(x)`.
    #[inline(always)]
    pub fn give(&mut self, value: impl Into<Value>) -> Result<usize, Throw> {
        self.push(value).map(|()| 1)
    }

    #[inline]
    pub fn give_all(&mut self, values: &[Value]) -> Result<usize, Throw> {
        self.push_all(values).map(|()| values.len())
    }

    #[inline]
    pub fn give_bytes(&mut self, bytes: &[u8]) -> Result<usize, Throw> {
        self.push_bytes(bytes).map(|_| 1)
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Value {
        let value = self
            .frame_slots()
            .last()
            .expect("the frame is not empty")
            .get();
        self.stack.top = self.stack.top.wrapping_sub(1);
        value
    }

    /// Drops the values above a position.
    #[inline(always)]
    pub fn truncate(&mut self, top: usize) {
        self.stack.top = self.stack.base.wrapping_add(top.min(self.top()));
    }

    /// Drops values, or adds `nil`s, until the frame holds `top`.
    #[inline]
    pub fn set_top(&mut self, top: usize) -> Result<(), Throw> {
        let missing = top.saturating_sub(self.top());
        self.reserve(missing)?;
        (0..missing).for_each(|_| self.stack.push(Value::NIL));
        self.truncate(top);
        Ok(())
    }

    /// Turns the values from `position` to the top by `count` places towards the top.
    pub fn rotate(&mut self, position: usize, count: usize) {
        rotate(&self.frame_slots()[position - 1..], count);
    }

    /// Puts a value at a position, and shifts up those from there on.
    pub fn insert(&mut self, position: usize, value: impl Into<Value>) -> Result<(), Throw> {
        self.push(value)?;
        self.rotate(position, 1);
        Ok(())
    }

    /// The function of the current frame, or `nil` below the first.
    #[inline(always)]
    pub fn callee(&self) -> Value {
        // SAFETY: a slot precedes every frame.
        unsafe { (*self.stack.base.sub(1)).get() }
    }

    /// The native function that is running.
    #[inline(always)]
    pub fn running_native(&self) -> Gc<Native> {
        self.callee()
            .as_native()
            .expect("a native function is running")
    }

    /// An upvalue of the running native function, counted from 0.
    #[inline(always)]
    pub fn upvalue(&self, index: usize) -> Value {
        self.running_native().upvalues()[index].get()
    }

    pub fn set_upvalue(&mut self, index: usize, value: impl Into<Value>) {
        self.running_native()
            .set_upvalue(&mut self.heap, index, value.into());
    }

    /// `rawget(table, name)`.
    pub fn raw_field(&mut self, table: Gc<Table>, name: &str) -> Result<Value, Throw> {
        Ok(table.raw_get(self.heap.new_string(name.as_bytes())?.into()))
    }

    /// `rawset(table, name, value)`.
    pub fn set_raw_field(
        &mut self,
        table: Gc<Table>,
        name: &str,
        value: impl Into<Value>,
    ) -> Result<(), Throw> {
        let name = self.heap.new_string(name.as_bytes())?;
        Ok(table.set_field(&mut self.heap, name, value.into())?)
    }

    /// Stores functions in a table, under their names.
    pub fn register(
        &mut self,
        table: Gc<Table>,
        functions: &[(&str, NativeFn, Intrinsic)],
    ) -> Result<(), Throw> {
        for &(name, function, intrinsic) in functions {
            let function = self.heap.new_native(function, intrinsic, &[], None)?;
            self.set_raw_field(table, name, function)?;
        }
        Ok(())
    }

    /// Pushes a new table of these functions.
    pub fn push_library(
        &mut self,
        functions: &[(&str, NativeFn, Intrinsic)],
    ) -> Result<Gc<Table>, Throw> {
        let table = self.heap.new_table(0, functions.len())?;
        table.own_shape(&mut self.heap)?;
        self.register(table, functions)?;
        self.push(table)?;
        Ok(table)
    }
}

/// Turns the values of `slots` by `count` places towards the end.
pub(super) fn rotate(slots: &[Slot], count: usize) {
    let carry = |value, slot: &Slot| {
        let displaced = slot.get();
        slot.set(value);
        displaced
    };
    match slots {
        // Inserting or removing one value is nearly always what this is for.
        [.., last] if count == 1 => _ = slots.iter().fold(last.get(), carry),
        [first, rest @ ..] if count == rest.len() => _ = slots.iter().rfold(first.get(), carry),
        _ => {
            let (front, back) = slots.split_at(slots.len() - count);
            for part in [front, back, slots] {
                for (low, high) in part.iter().zip(part.iter().rev()).take(part.len() / 2) {
                    low.set(carry(low.get(), high));
                }
            }
        }
    }
}
