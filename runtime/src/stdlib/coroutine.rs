//! The `coroutine` library.

use crate::heap::Gc;
use crate::object::{Intrinsic, Thread};
use crate::vm::suspension::{check_thread, resume, resume_wrapped};
use crate::vm::{CoroutineStatus, Throw, Vm};

pub fn open(vm: &mut Vm) -> Result<usize, Throw> {
    vm.push_library(&[
        ("create", |vm| vm.retrying(create), Intrinsic::None),
        ("isyieldable", isyieldable, Intrinsic::None),
        ("resume", resume, Intrinsic::Resume),
        ("running", running, Intrinsic::None),
        ("status", status, Intrinsic::None),
        ("wrap", |vm| vm.retrying(wrap), Intrinsic::None),
        ("yield", yield_arguments, Intrinsic::Yield),
    ])?;
    Ok(1)
}

fn new_coroutine(vm: &mut Vm) -> Result<Gc<Thread>, Throw> {
    let body = vm.check_function(1)?;
    let thread = vm.new_thread()?;
    vm.on_thread(thread, |vm| vm.push(body)).map(|()| thread)
}

fn create(vm: &mut Vm) -> Result<usize, Throw> {
    let thread = new_coroutine(vm)?;
    vm.give(thread)
}

fn wrap(vm: &mut Vm) -> Result<usize, Throw> {
    let thread = new_coroutine(vm)?;
    let function = vm.heap.new_native(
        resume_wrapped,
        Intrinsic::ResumeWrapped,
        &[thread.into()],
        None,
    )?;
    vm.give(function)
}

fn yield_arguments(vm: &mut Vm) -> Result<usize, Throw> {
    Err(vm.yield_values(vm.top(), None))
}

fn status(vm: &mut Vm) -> Result<usize, Throw> {
    let thread = check_thread(vm)?;
    vm.give_bytes(match vm.coroutine_status(thread) {
        CoroutineStatus::Running => b"running",
        CoroutineStatus::Suspended => b"suspended",
        CoroutineStatus::Normal => b"normal",
        CoroutineStatus::Dead => b"dead",
    })
}

fn running(vm: &mut Vm) -> Result<usize, Throw> {
    let thread = vm.current_thread();
    vm.give_all(&[thread.into(), (thread == vm.main_thread()).into()])
}

fn isyieldable(vm: &mut Vm) -> Result<usize, Throw> {
    vm.give(vm.is_yieldable())
}
