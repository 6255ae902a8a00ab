//! Calls, as the caller sees them.

use super::{builtins, frames};
use crate::heap::Gc;
use crate::hint::keep_as_written;
use crate::interpreter::cursor::{A, Cursor, Dispatch, Flow, Next, Operand, Pause};
use crate::object::{Intrinsic, Native};
use crate::value::{Slot, Tag, Value};
use crate::vm::Throw;
use crate::vm::driver::{Step, move_values};
use crate::vm::link::{self, Link, called_slot};

/// An instruction that moves more values than this is slow enough to look for an interrupt.
pub(super) const MANY_VALUES: usize = 1024;

/// The end of the arguments of a call that counts them.
#[inline(always)]
pub fn fixed_top(at: Cursor) -> *mut Slot {
    at.address(at.instr().a)
        .wrapping_add(at.instr().b.get().into())
}

/// The end of the values that the instruction before has left, from `offset` above register A on.
#[inline(always)]
pub fn open_top(at: Cursor, offset: usize) -> *mut Slot {
    let (first, top) = (
        at.address(at.instr().a).wrapping_add(offset),
        at.vm().stack.top,
    );
    at.instr()
        .note_count((top as usize - first as usize) / size_of::<Slot>());
    top
}

/// The end of the values that a call or a return takes, from `offset` above register A on.
#[inline(always)]
pub fn top(at: Cursor, offset: usize) -> *mut Slot {
    match at.instr().b.get() {
        0 => open_top(at, offset),
        _ => fixed_top(at).wrapping_add(offset).wrapping_sub(1),
    }
}

#[inline(always)]
pub(super) fn note_callee(at: Cursor, key: u64) {
    if !at.instr().knows_callee(key) {
        let proto = at.closure().proto;
        proto.sites.note_callee(&mut at.vm().heap, at.instr(), key);
    }
}

/// Calls register A with the arguments below `top`.
#[inline(always)]
pub fn call(at: Cursor, top: *mut Slot) -> Flow {
    let (function, callee) = (at.address(at.instr().a), A::of(at));
    if let Some(closure) = callee.as_closure()
        && at.instr().knows_callee(closure.proto.address() as u64)
    {
        // SAFETY: the slot is a register, and holds a closure.
        unsafe { Link::call(at.pc).store_tagged(function, Tag::Closure) };
        return frames::begin(at, function, closure, top);
    }
    at.vm().stack.top = top;
    call_other(at)
}

/// The top is that of the arguments.
#[inline(always)]
fn call_other(at: Cursor) -> Flow {
    match A::of(at).as_native() {
        Some(native) if at.instr().knows_callee(native.intrinsic as u64) => {
            if native.intrinsic == Intrinsic::None {
                return at.divert(call_native::<Dispatch>);
            }
            at.enter(builtins::handler_of(native.intrinsic))
        }
        _ => at.perform(call_slowly::<false>),
    }
}

/// Calls the native function in register A, which the driver need not know of.
#[inline(always)]
pub(super) fn call_native<N: Next>(at: Cursor) -> Flow {
    let (function, vm) = (at.address(at.instr().a), at.vm());
    vm.stack.base = function.wrapping_add(1);
    // SAFETY: the slot is a register, and holds a native function.
    let native = unsafe {
        Link::call(at.pc).store_tagged(function, Tag::Native);
        Gc::<Native>::from_address((*function).bits.get() as usize)
    };
    let count = match (native.function)(vm) {
        Ok(count) if vm.heap.signals.any() || count > vm.top() => {
            return at.leave(Ok(Step::Return(count)));
        }
        Ok(count) => count,
        Err(kind) => return at.leave(Err(kind)),
    };
    let (function, first) = (
        vm.stack.base.wrapping_sub(1),
        vm.stack.top.wrapping_sub(count),
    );
    // SAFETY: the results are in the callee's frame, and move down.
    unsafe {
        if count == 1 {
            move_values(first, function, 1);
            return resume::<N>(at, function, 1);
        }
        move_values(first, function, count);
    }
    resume::<N>(at, function, count)
}

/// Goes on after the call that `at` is at, whose `count` results are in place from `function` on.
#[inline(always)]
pub(super) fn resume<N: Next>(at: Cursor, function: *mut Slot, count: usize) -> Flow {
    let at = at.at(at.pc, function.wrapping_sub(at.instr().a.into()));
    let wanted = usize::from(at.instr().c);
    if wanted != count + 1 {
        at.vm().stack.top = function.wrapping_add(count);
        for index in count + 1..wanted {
            // SAFETY: the caller's registers reach as far as the results that it wants.
            unsafe { (*function.add(index - 1)).set(Value::NIL) };
            keep_as_written();
        }
    }
    at.next::<N>()
}

/// Calls whatever register A holds, with the arguments up to the top.
pub fn call_slowly<const HOOKED: bool>(at: Cursor) -> Result<Flow, Throw> {
    let (function, callee) = (at.address(at.instr().a), A::of(at));
    // SAFETY: the slot is a register.
    unsafe { Link::call(at.pc).store(function) };
    if let Some(closure) = callee.as_closure() {
        note_callee(at, closure.proto.address() as u64);
        return Ok(at.start(function, closure));
    } else if let Some(native) = callee.as_native() {
        note_callee(at, native.intrinsic as u64);
        match native.intrinsic {
            _ if HOOKED => {}
            Intrinsic::PCall | Intrinsic::XPCall => {}
            Intrinsic::Yield => return Ok(builtins::yield_arguments(at)),
            _ => return Ok(call_native::<Pause>(at)),
        }
    } else {
        at.vm().note_callable(at.closure().proto, at.pc, callee);
        at.save();
        let function = at.vm().insert_call_handler(function)?;
        return Ok(at.proceed(Step::Call(function)));
    }
    at.save();
    Ok(at.leave(Ok(Step::Call(function))))
}

/// Puts a closure and its arguments in place of the current frame. Gives its slot and the top.
#[inline(always)]
fn replace_frame(at: Cursor, top: *mut Slot) -> (*mut Slot, *mut Slot) {
    let function = at.address(at.instr().a);
    // SAFETY: the frame is live, and the values move down.
    unsafe {
        let (target, count) = (called_slot(at.base), top.offset_from_unsigned(function));
        let link = Link::of(target).with(link::TAIL);
        move_values(function, target, count);
        link.store_tagged(target, Tag::Closure);
        (target, target.add(count))
    }
}

#[inline(always)]
pub fn tail_call(at: Cursor) -> Flow {
    let top = top(at, 1);
    at.vm().stack.top = top;
    match A::of(at).as_closure() {
        Some(closure)
            if at.instr().knows_callee(closure.proto.address() as u64)
                && !at.vm().stack.has_open_upvalues(at.base) =>
        {
            let (function, top) = replace_frame(at, top);
            frames::begin(at, function, closure, top)
        }
        None if A::of(at).tag() == Tag::Native => call_other(at),
        _ => at.perform(tail_call_slowly::<false>),
    }
}

pub fn tail_call_slowly<const HOOKED: bool>(mut at: Cursor) -> Result<Flow, Throw> {
    at.vm().stack.top = top(at, 1);
    if !A::of(at).is_function() {
        at.save();
        at.vm().note_callable(at.closure().proto, at.pc, A::of(at));
        at.vm().insert_call_handler(at.address(at.instr().a))?;
        at = at.reload();
    }
    let Some(closure) = A::of(at).as_closure() else {
        return call_slowly::<HOOKED>(at);
    };
    note_callee(at, closure.proto.address() as u64);
    let vm = at.vm();
    vm.stack.close_upvalues(&mut vm.heap, at.base);
    let (function, top) = replace_frame(at, vm.stack.top);
    vm.stack.top = top;
    Ok(at.start(function, closure))
}
