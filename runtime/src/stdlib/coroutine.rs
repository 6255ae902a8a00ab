//! The `coroutine` library.
//!
//! A host can [suspend] a whole chain of coroutines, to wait for something. The innermost yields a
//! marker, and each `resume` on the way passes it on and resumes again later, so no script sees it.

use std::ptr::fn_addr_eq;
use std::sync::Arc;

use crate::heap::Gc;
use crate::object::{Intrinsic, NativeFn, Thread};
use crate::value::Value;
use crate::vm::{Continuation, CoroutineStatus, Resumed, Throw, Vm};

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
    let resumed = vm.resume(thread, vm.top() - 1)?;
    end_resume(vm, resumed)
}

pub(crate) fn end_resume(vm: &mut Vm, resumed: Resumed) -> Result<usize, Throw> {
    let (succeeded, count) = match resumed {
        Resumed::Yielded(1) if has_suspended(vm) => {
            let retry = |vm: &mut Vm, _, _| vm.set_top(1).and_then(|()| resume(vm));
            return Err(vm.yield_values(1, Some(Continuation::new(retry, [0; 2]))));
        }
        Resumed::Yielded(count) | Resumed::Returned(count) => (true, count),
        Resumed::Failed(Throw::Abort) => return Err(vm.rethrow(Throw::Abort)),
        Resumed::Failed(_) => (false, 1),
    };
    if vm.top() == count + 1 {
        vm.put(1, succeeded);
    } else {
        // A C function in the coroutine has pushed or popped values of its resumer.
        vm.insert(vm.top() + 1 - count, succeeded)?;
    }
    Ok(count + 1)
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

fn resume_wrapped(vm: &mut Vm) -> Result<usize, Throw> {
    let thread = vm
        .upvalue(0)
        .as_thread()
        .ok_or_else(|| vm.error("thread expected"))?;
    let resumed = vm.resume(thread, vm.top())?;
    end_wrapped(vm, resumed)
}

pub(crate) fn end_wrapped(vm: &mut Vm, resumed: Resumed) -> Result<usize, Throw> {
    match resumed {
        Resumed::Yielded(1) if has_suspended(vm) => {
            let retry = |vm: &mut Vm, _, _| vm.set_top(0).and_then(|()| resume_wrapped(vm));
            Err(vm.yield_values(1, Some(Continuation::new(retry, [0; 2]))))
        }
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

#[inline]
pub(crate) fn suspension_marker() -> Value {
    static MARKER: u8 = 0;
    Value::pointer((&raw const MARKER).cast_mut().cast())
}

/// Whether the value on top, which a coroutine has yielded, comes of [`suspend`].
#[inline]
pub fn has_suspended(vm: &Vm) -> bool {
    vm.arg(vm.top()) == suspension_marker()
}

/// Whether [`suspend`] would get as far as whoever has resumed `outermost`.
pub fn can_suspend(vm: &mut Vm, outermost: Gc<Thread>) -> bool {
    let passes_on = |vm: &mut Vm| {
        let is_resuming = vm.callee().as_native().is_some_and(|native| {
            [resume as NativeFn, resume_wrapped]
                .iter()
                .any(|&known| fn_addr_eq(known, native.function))
        });
        is_resuming && vm.is_yieldable()
    };
    let mut thread = vm.current_thread();
    while thread != outermost {
        match thread.resumer.get() {
            Some(resumer) if vm.on_thread(resumer, passes_on) => thread = resumer,
            _ => return false,
        }
    }
    vm.is_yieldable()
}

/// While this exists, the coroutines that [`suspend`] has stopped are in a call that has not returned,
/// and cannot be resumed. The host drops it to resume them, or to give them up.
#[derive(Default)]
pub struct Wait(Arc<()>);

/// Yields to the host through all the coroutines that [`can_suspend`] has approved.
pub fn suspend(
    vm: &mut Vm,
    outermost: Gc<Thread>,
    wait: &Wait,
    continuation: Continuation,
) -> Throw {
    let resumer = |&thread: &Gc<Thread>| thread.resumer.get().filter(|_| thread != outermost);
    for thread in std::iter::successors(Some(vm.current_thread()), resumer) {
        thread.wait.set(Arc::downgrade(&wait.0));
    }
    match vm.push(suspension_marker()) {
        Ok(()) => vm.yield_values(1, Some(continuation)),
        Err(kind) => kind,
    }
}
