//! What an index names: a place in the frame, the registry, or an upvalue.

use std::ffi::c_int;

use grua_runtime::heap::Gc;
use grua_runtime::object::Table;
use grua_runtime::value::{Slot, Value};
use grua_runtime::vm::{MAX_FRAME_SLOTS, Vm};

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

    /// The position in the frame that this names, unless it is a pseudo-index.
    #[inline(always)]
    pub fn position(self, vm: &Vm) -> usize {
        if self.0 > 0 {
            self.0 as usize + vm.values_under_yield()
        } else {
            (vm.top() + 1).wrapping_add_signed(self.0 as isize)
        }
    }

    /// The slot that this names in the current frame, all of which C must see.
    #[inline(always)]
    pub fn in_whole_frame(self, vm: &Vm) -> Option<&Slot> {
        let slots = vm.frame_slots();
        // No frame is long enough for a pseudo-index to fall within it.
        let origin = if self.0 > 0 { usize::MAX } else { slots.len() };
        slots.get(origin.wrapping_add_signed(self.0 as isize))
    }

    #[inline(always)]
    fn upvalue(self) -> usize {
        (REGISTRY - 1 - self.0) as usize
    }

    #[inline(always)]
    pub fn get(self, vm: &Vm) -> Option<Value> {
        if self.0 > REGISTRY {
            vm.get(self.position(vm))
        } else if self.0 == REGISTRY {
            Some(vm.registry().into())
        } else {
            let upvalues = vm.callee().as_native()?.upvalues();
            upvalues.get(self.upvalue()).map(Slot::get)
        }
    }

    /// As [`Index::get`], with `nil` for none.
    #[inline(always)]
    pub fn value(self, vm: &Vm) -> Value {
        self.get(vm).unwrap_or(Value::NIL)
    }

    /// The table that C has promised is here.
    #[inline(always)]
    pub fn table(self, vm: &Vm) -> Gc<Table> {
        let table = self.value(vm).as_table();
        table.expect("the C API was given an index that must hold a table")
    }

    #[inline(always)]
    pub fn set(self, vm: &mut Vm, value: Value) {
        if self.0 > REGISTRY {
            vm.put(self.position(vm), value);
        } else {
            assert!(self.0 != REGISTRY, "the registry cannot be replaced");
            vm.set_upvalue(self.upvalue(), value);
        }
    }
}
