//! The `coroutine` library.

use crate::heap::Gc;
use crate::object::{Intrinsic, Thread};
use crate::vm::{CoroutineStatus, Resumed, Throw, Vm};

pub fn open(vm: &mut Vm) -> Result<usize, Throw> {
    vm.push_library(&[
        ("create", create, Intrinsic::None),
        ("isyieldable", isyieldable, Intrinsic::None),
        ("resume", resume, Intrinsic::None),
        ("running", running, Intrinsic::None),
        ("status", status, Intrinsic::None),
        ("wrap", wrap, Intrinsic::None),
        ("yield", yield_arguments, Intrinsic::Yield),
    ])?;
    Ok(1)
}

#[inline]
fn check_thread(vm: &mut Vm) -> Result<Gc<Thread>, Throw> {
    vm.arg(1)
        .as_thread()
        .ok_or_else(|| vm.arg_error(1, "thread expected"))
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

fn resume(vm: &mut Vm) -> Result<usize, Throw> {
    let thread = check_thread(vm)?;
    let (succeeded, count) = match vm.resume(thread, vm.top() - 1)? {
        Resumed::Yielded(count) | Resumed::Returned(count) => (true, count),
        Resumed::Failed(Throw::Abort) => return Err(vm.rethrow(Throw::Abort)),
        Resumed::Failed(_) => (false, 1),
    };
    vm.put(1, succeeded);
    Ok(count + 1)
}

fn wrap(vm: &mut Vm) -> Result<usize, Throw> {
    let thread = new_coroutine(vm)?;
    let function = vm
        .heap
        .new_native(resume_wrapped, Intrinsic::None, &[thread.into()], None)?;
    vm.give(function)
}

fn resume_wrapped(vm: &mut Vm) -> Result<usize, Throw> {
    let thread = vm
        .upvalue(0)
        .as_thread()
        .ok_or_else(|| vm.error("thread expected"))?;
    match vm.resume(thread, vm.top())? {
        Resumed::Yielded(count) | Resumed::Returned(count) => Ok(count),
        Resumed::Failed(Throw::Abort) => Err(vm.rethrow(Throw::Abort)),
        Resumed::Failed(_) => {
            let value = vm.pop();
            Err(vm.throw_from_level(1, value))
        }
    }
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
