//! Suspending a whole chain of coroutines, and the two functions by which scripts make such chains.
//!
//! A host can [suspend] the chain to wait for something. The innermost coroutine yields a marker,
//! and each [`resume`] on the way passes it on and resumes again later, so no script sees it.

use std::ptr::fn_addr_eq;
use std::sync::Arc;

use super::{Continuation, Resumed, Throw, Vm};
use crate::heap::Gc;
use crate::object::{NativeFn, Thread};
use crate::value::Value;

#[inline]
pub(crate) fn check_thread(vm: &mut Vm) -> Result<Gc<Thread>, Throw> {
    vm.arg(1)
        .as_thread()
        .ok_or_else(|| vm.arg_error(1, "thread expected"))
}

/// `coroutine.resume`.
pub(crate) fn resume(vm: &mut Vm) -> Result<usize, Throw> {
    let thread = check_thread(vm)?;
    let resumed = vm.resume(thread, vm.top() - 1)?;
    end_resume(vm, resumed)
}

pub(super) fn end_resume(vm: &mut Vm, resumed: Resumed) -> Result<usize, Throw> {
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

/// What `coroutine.wrap` returns.
pub(crate) fn resume_wrapped(vm: &mut Vm) -> Result<usize, Throw> {
    let thread = vm
        .upvalue(0)
        .as_thread()
        .ok_or_else(|| vm.error("thread expected"))?;
    let resumed = vm.resume(thread, vm.top())?;
    end_wrapped(vm, resumed)
}

pub(super) fn end_wrapped(vm: &mut Vm, resumed: Resumed) -> Result<usize, Throw> {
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

#[inline]
pub(super) fn suspension_marker() -> Value {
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
