//! Reading and changing locals and upvalues.

use super::{thread_argument, to_level};
use crate::heap::Gc;
use crate::object::Thread;
use crate::value::Value;
use crate::vm::{Frame, Throw, Vm};

fn check_frame(vm: &mut Vm, thread: Gc<Thread>, position: usize) -> Result<Frame, Throw> {
    let level = to_level(vm.check_int(position)?);
    vm.frame(thread, level)
        .ok_or_else(|| vm.arg_error(position, "level out of range"))
}

fn give_name(vm: &mut Vm, name: Option<&[u8]>) -> Result<usize, Throw> {
    match name {
        Some(name) => vm.give_bytes(name),
        None => vm.give(Value::NIL),
    }
}

fn give_variable(vm: &mut Vm, (name, value): (&[u8], Value)) -> Result<usize, Throw> {
    let name = vm.retrying_with([value], |vm| Ok(vm.heap.new_string(name)?))?;
    vm.give_all(&[name.into(), value])
}

pub fn getlocal(vm: &mut Vm) -> Result<usize, Throw> {
    let (thread, first) = thread_argument(vm);
    let index = vm.check_int(first + 1)?;
    if vm.arg(first).is_function() {
        let parameter = vm.arg(first).as_closure().zip(usize::try_from(index).ok());
        return give_name(
            vm,
            parameter
                .as_ref()
                .and_then(|(closure, index)| closure.proto.source.local_name(*index, 0)),
        );
    }
    let frame = check_frame(vm, thread, first)?;
    match vm.local(frame, index) {
        Some(variable) => give_variable(vm, variable),
        None => vm.give(Value::NIL),
    }
}

pub fn setlocal(vm: &mut Vm) -> Result<usize, Throw> {
    let (thread, first) = thread_argument(vm);
    vm.check_int(first)?;
    let index = vm.check_int(first + 1)?;
    let frame = check_frame(vm, thread, first)?;
    let value = vm.check_any(first + 2)?;
    let name = vm.set_local(frame, index, value);
    give_name(vm, name)
}

/// The function at `position`, and the index from 0 of the upvalue whose number follows it.
fn upvalue_arguments(vm: &mut Vm, position: usize) -> Result<(Value, usize), Throw> {
    let index = (vm.check_int(position + 1)? as usize).wrapping_sub(1);
    Ok((vm.check_function(position)?, index))
}

/// As [`upvalue_arguments`], for an upvalue that must exist.
fn check_upvalue(vm: &mut Vm, position: usize) -> Result<(Value, usize), Throw> {
    let (function, index) = upvalue_arguments(vm, position)?;
    vm.arg_check(
        vm.function_upvalue(function, index).is_some(),
        position + 1,
        "invalid upvalue index",
    )?;
    Ok((function, index))
}

pub fn getupvalue(vm: &mut Vm) -> Result<usize, Throw> {
    let (function, index) = upvalue_arguments(vm, 1)?;
    vm.function_upvalue(function, index)
        .map_or(Ok(0), |variable| give_variable(vm, variable))
}

pub fn setupvalue(vm: &mut Vm) -> Result<usize, Throw> {
    let value = vm.check_any(3)?;
    let (function, index) = upvalue_arguments(vm, 1)?;
    vm.set_function_upvalue(function, index, value)
        .map_or(Ok(0), |name| vm.give_bytes(name))
}

pub fn upvalueid(vm: &mut Vm) -> Result<usize, Throw> {
    let (function, index) = check_upvalue(vm, 1)?;
    vm.give(
        vm.upvalue_id(function, index)
            .map(|address| Value::pointer(address as *mut _)),
    )
}

pub fn upvaluejoin(vm: &mut Vm) -> Result<usize, Throw> {
    let ((target, target_index), (source, source_index)) =
        (check_upvalue(vm, 1)?, check_upvalue(vm, 3)?);
    let target = target
        .as_closure()
        .ok_or_else(|| vm.arg_error(1, "Lua function expected"))?;
    let source = source
        .as_closure()
        .ok_or_else(|| vm.arg_error(3, "Lua function expected"))?;
    vm.join_upvalues(target, target_index, source, source_index);
    Ok(0)
}
