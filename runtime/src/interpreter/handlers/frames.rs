//! Entering and leaving the frame of a Lua function.

use super::calls::{MANY_VALUES, resume, top};
use super::metamethods;
use crate::code::Op;
use crate::heap::Gc;
use crate::hint::keep_as_written;
use crate::interpreter::cursor::{A, Cursor, Dispatch, Flow, Next, Operand, Pause};
use crate::interpreter::translate;
use crate::object::Closure;
use crate::stress::Stress;
use crate::value::{Slot, Value};
use crate::vm::driver::{Step, move_values};
use crate::vm::link::{self, Kind, Link, called_slot};
use crate::vm::{HookEvent, Throw};

pub fn translate(at: Cursor) -> Result<Flow, Throw> {
    at.save();
    let (vm, proto) = (at.vm(), at.closure().proto);
    let period = vm.backend.first_period();
    vm.retrying(|vm| Ok(translate::translate(&mut vm.heap, proto, period)?))?;
    Ok(Pause::run(at.at(proto.enter.get(), vm.stack.base)))
}

pub fn enter_native(at: Cursor) -> Result<Flow, Throw> {
    let (vm, code) = (at.vm(), at.closure().proto.entry.get());
    // SAFETY: a function starts with this instruction only while it has code.
    let outcome =
        unsafe { vm.run_native_code(code, at.base, vm.stack.top.offset_from_unsigned(at.base)) };
    Ok(match usize::try_from(outcome.status) {
        // SAFETY: the results have left the link alone.
        Ok(count) => deliver::<Pause>(at, outcome.slot, unsafe { Link::of(outcome.slot) }, count),
        Err(_) => Pause::run(at.at(std::ptr::null(), at.base)),
    })
}

/// Starts a call of `closure`, which is in the slot `function` with its link.
#[inline(always)]
pub(super) fn begin(at: Cursor, function: *mut Slot, closure: Gc<Closure>, top: *mut Slot) -> Flow {
    let at = at.at(closure.proto.enter.get(), function.wrapping_add(1));
    if at.instr().code.get() == Op::Enter as u8 {
        return enter(at, top);
    }
    at.vm().stack.top = top;
    Dispatch::run(at)
}

/// Gives `nil` to the parameters from `top` on, and returns the top after them.
#[inline(always)]
fn fill_parameters(at: Cursor, mut top: *mut Slot) -> *mut Slot {
    while top < at.address(at.instr().a) {
        // SAFETY: the parameters are registers.
        unsafe { (*top).set(Value::NIL) };
        top = top.wrapping_add(1);
        keep_as_written();
    }
    top
}

#[inline(always)]
pub fn enter(at: Cursor, top: *mut Slot) -> Flow {
    let countdown = at.instr().b.get().wrapping_sub(1);
    if countdown == 0 || at.address(at.instr().c) > at.vm().stack.limit || Stress::Stack.is_on() {
        std::hint::cold_path();
        at.vm().stack.top = top;
        return at.perform(enter_slowly::<false>);
    }
    at.instr().b.set(countdown);
    fill_parameters(at, top);
    at.next::<Dispatch>()
}

pub fn enter_slowly<const HOOKED: bool>(at: Cursor) -> Result<Flow, Throw> {
    let instr = at.instr();
    at.save();
    instr.b.set(instr.b.get().wrapping_sub(1));
    if instr.b.get() == 0 {
        return Ok(at.leave(at.vm().on_entry(instr)));
    }
    let (parameters, registers) = (usize::from(instr.a), usize::from(instr.c));
    let (is_vararg, given) = (instr.op() == Op::EnterVararg, at.vm().top());
    let needed = if is_vararg {
        parameters + 1 + registers
    } else {
        registers.saturating_sub(given)
    };
    at.vm().reserve_or_collect(needed)?;
    let mut at = at.reload();
    let top = fill_parameters(at, at.vm().stack.top);
    if is_vararg {
        // SAFETY: there is room for the copy above the arguments.
        unsafe {
            move_values(at.base.sub(1), top, parameters + 1);
            Link::new(Kind::Vararg, top.offset_from_unsigned(at.base) + 1, 0).store(top);
        }
        fill_parameters(at, at.base);
        at = at.at(at.pc, top.wrapping_add(1));
    }
    if HOOKED {
        at.ahead(1).save();
        at.vm().stack.top = at.address(instr.c);
        // SAFETY: the frame is live.
        let is_tail_call = unsafe { Link::of(called_slot(at.base)) }.has(link::TAIL);
        at.vm().call_hook(if is_tail_call {
            HookEvent::TailCall
        } else {
            HookEvent::Call
        })?;
        at = at.reload();
    }
    Ok(at.next::<Pause>())
}

/// Returns the `count` values from `function` on, which was called with `link`.
#[inline(always)]
fn deliver<N: Next>(at: Cursor, function: *mut Slot, link: Link, count: usize) -> Flow {
    if link.is_plain(Kind::Call) {
        return resume::<N>(at.at(link.instr(), at.base), function, count);
    }
    at.vm().stack.top = function.wrapping_add(count);
    // SAFETY: the link is the slot's own. Written whole, it can be read again without a wait.
    unsafe { link.store(function) };
    if link.has(link::STOP) {
        return at.leave(Ok(Step::Deliver(function)));
    }
    at.at(at.pc, function.wrapping_add(1)).divert(deliver_aside)
}

/// Returns the values from below the base to the top, to `pcall` or to an instruction that has
/// called a metamethod.
#[inline(always)]
fn deliver_aside(at: Cursor) -> Flow {
    let (function, stack) = (at.base.wrapping_sub(1), &mut at.vm().stack);
    // SAFETY: the slot has its link.
    let link = unsafe { Link::of(function) };
    let count = stack.offset(stack.top) - stack.offset(function);
    if link.is_plain(Kind::Protected) {
        let base = function.wrapping_sub(link.distance());
        let outer = base.wrapping_sub(1);
        // SAFETY: the frame of `pcall` is live, and the values move down.
        let link = unsafe {
            let link = Link::of(outer);
            (*outer).set(Value::TRUE);
            move_values(function, base, count);
            link
        };
        if link.is_plain(Kind::Call) {
            return resume::<Dispatch>(at.at(link.instr(), base), outer, count + 1);
        }
        stack.top = base.wrapping_add(count);
        return at.leave(Ok(Step::Deliver(outer)));
    } else if link.is_plain(Kind::Meta)
        && let Some(flow) = metamethods::finish(at, function, link, count)
    {
        return flow;
    }
    at.leave(Ok(Step::Deliver(function)))
}

/// Moves `count` values from register A on to `function`, and gives that slot's link.
#[inline(always)]
fn move_results(at: Cursor, function: *mut Slot, count: usize) -> Link {
    // SAFETY: the slot is the one that was called, below the frame.
    unsafe {
        let link = Link::of(function);
        move_values(at.address(at.instr().a), function, count);
        link
    }
}

#[inline(always)]
fn result_count(at: Cursor) -> usize {
    (top(at, 0) as usize - at.address(at.instr().a) as usize) / size_of::<Slot>()
}

#[inline(always)]
pub fn return_none(at: Cursor) -> Flow {
    let function = at.base.wrapping_sub(1);
    deliver::<Dispatch>(at, function, move_results(at, function, 0), 0)
}

#[inline(always)]
pub fn return_one(at: Cursor) -> Flow {
    let function = at.base.wrapping_sub(1);
    // SAFETY: the slot below the frame is the one that was called.
    let link = unsafe {
        let link = Link::of(function);
        (*function).set(A::of(at));
        link
    };
    deliver::<Dispatch>(at, function, link, 1)
}

#[inline(always)]
pub fn return_values(at: Cursor) -> Flow {
    let mut function = at.base.wrapping_sub(1);
    if at.instr().aux.get() == 0 {
        if at.vm().stack.has_open_upvalues(at.base) {
            return at.perform(return_slowly::<false>);
        }
        // SAFETY: the frame is live.
        function = unsafe { called_slot(at.base) };
    }
    let count = result_count(at);
    if count > MANY_VALUES {
        return at.perform(return_slowly::<false>);
    }
    deliver::<Dispatch>(at, function, move_results(at, function, count), count)
}

pub fn return_slowly<const HOOKED: bool>(mut at: Cursor) -> Result<Flow, Throw> {
    let (count, vm) = (result_count(at), at.vm());
    vm.stack.close_upvalues(&mut vm.heap, at.base);
    if HOOKED || count > MANY_VALUES {
        at.save();
        at.vm().stack.top = at.address(at.instr().a).wrapping_add(count);
        at.vm().check_interrupt()?;
        if HOOKED {
            at.vm().call_hook(HookEvent::Return)?;
        }
        at = at.reload();
    }
    // SAFETY: the frame is live.
    let function = unsafe { called_slot(at.base) };
    let link = move_results(at, function, count);
    if HOOKED {
        at.vm().stack.top = function.wrapping_add(count);
        return Ok(at.leave(Ok(Step::Deliver(function))));
    }
    Ok(deliver::<Pause>(at, function, link, count))
}
