//! The `table` library's view of its argument: a table, or anything with the metamethods of one.

use crate::heap::Gc;
use crate::object::{Event, Table};
use crate::value::Value;
use crate::vm::{Throw, Vm};

/// A value on the stack that is indexed by integers.
#[derive(Clone, Copy)]
pub(super) struct List(pub(super) Value);

impl List {
    /// The argument at `position`, if it is a table or has a metamethod for each of `events`.
    #[inline(always)]
    pub(super) fn check(vm: &mut Vm, position: usize, events: &[Event]) -> Result<List, Throw> {
        let value = vm.arg(position);
        if value.as_table().is_none()
            && events
                .iter()
                .any(|&event| vm.metamethod(value, event).is_nil())
        {
            return Err(vm.arg_type_error(position, "table"));
        }
        Ok(List(value))
    }

    /// The table, if its elements are all in its array, with no metamethod in the way.
    #[inline(always)]
    pub(super) fn plain(self) -> Option<Gc<Table>> {
        self.0.as_table().filter(|table| table.is_plain_sequence())
    }

    #[inline(always)]
    pub(super) fn length(self, vm: &mut Vm) -> Result<i64, Throw> {
        match self.0.as_table() {
            Some(table) if table.lacks_metamethod(Event::Len) => Ok(table.border()),
            _ => vm
                .length(self.0)?
                .to_int()
                .ok_or_else(|| vm.error("object length is not an integer")),
        }
    }

    #[inline(always)]
    pub(super) fn get(self, vm: &mut Vm, key: i64) -> Result<Value, Throw> {
        if let Some(table) = self.0.as_table()
            && let value = table.get_int(key)
            && (!value.is_nil() || table.lacks_metamethod(Event::Index))
        {
            return Ok(value);
        }
        vm.index(self.0, key.into())
    }

    #[inline(always)]
    pub(super) fn set(self, vm: &mut Vm, key: i64, value: Value) -> Result<(), Throw> {
        /// It also tries again a store that has found no memory.
        #[inline(never)]
        fn assign(vm: &mut Vm, list: Value, key: i64, value: Value) -> Result<(), Throw> {
            vm.assign(list, key.into(), value)
        }
        if let Some(table) = self.0.as_table()
            && table.lacks_metamethod(Event::NewIndex)
            && table.set_int(&mut vm.heap, key, value).is_ok()
        {
            return Ok(());
        }
        assign(vm, self.0, key, value)
    }

    /// Copies an element to `target`, one at a time for each of `offsets` from `from` and `to`.
    #[inline]
    pub(super) fn copy(
        self,
        vm: &mut Vm,
        from: i64,
        target: List,
        to: i64,
        offsets: impl Iterator<Item = i64>,
    ) -> Result<(), Throw> {
        for offset in offsets {
            vm.check_interrupt()?;
            let value = self.get(vm, from + offset)?;
            target.set(vm, to + offset, value)?;
        }
        Ok(())
    }
}
