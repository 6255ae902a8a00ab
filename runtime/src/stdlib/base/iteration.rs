//! `next`, `pairs` and `ipairs`.

use crate::heap::Gc;
use crate::object::{Event, Intrinsic, InvalidKey, Table};
use crate::value::Value;
use crate::vm::{Throw, Vm};

pub fn register(vm: &mut Vm, globals: Gc<Table>) -> Result<(), Throw> {
    let next = vm.heap.new_native(next, Intrinsic::Next, &[], None)?;
    let step = vm
        .heap
        .new_native(next_index, Intrinsic::IPairsStep, &[], None)?;
    let pairs = vm
        .heap
        .new_native(pairs, Intrinsic::Pairs, &[next.into()], None)?;
    let ipairs = vm
        .heap
        .new_native(ipairs, Intrinsic::IPairs, &[step.into()], None)?;
    vm.set_raw_field(globals, "next", next)?;
    vm.set_raw_field(globals, "pairs", pairs)?;
    vm.set_raw_field(globals, "ipairs", ipairs)
}

fn next(vm: &mut Vm) -> Result<usize, Throw> {
    let (table, key) = (vm.check_table(1)?, vm.arg(2));
    if key.is_nil() {
        table.trim_array();
    }
    match table.next(key) {
        Ok(Some((key, value))) => vm.give_all(&[key, value]),
        Ok(None) => vm.give(Value::NIL),
        Err(InvalidKey) => Err(vm.runtime_error("invalid key to 'next'")),
    }
}

fn next_index(vm: &mut Vm) -> Result<usize, Throw> {
    let index = vm.check_int(2)?.wrapping_add(1).into();
    match vm.index(vm.arg(1), index)? {
        Value::NIL => vm.give(Value::NIL),
        value => vm.give_all(&[index, value]),
    }
}

fn pairs(vm: &mut Vm) -> Result<usize, Throw> {
    begin(vm, Event::Pairs, Value::NIL)
}

fn ipairs(vm: &mut Vm) -> Result<usize, Throw> {
    begin(vm, Event::IPairs, 0.into())
}

/// The three values of a `for` loop: from the metamethod, or with the upvalue as the iterator.
#[inline(always)]
fn begin(vm: &mut Vm, event: Event, start: Value) -> Result<usize, Throw> {
    let object = vm.check_any(1)?;
    match vm.metamethod(object, event) {
        Value::NIL => vm.give_all(&[vm.upvalue(0), object, start]),
        metamethod => {
            vm.push_all(&[metamethod, object])?;
            vm.call(1, Some(3)).map(|()| 3)
        }
    }
}
