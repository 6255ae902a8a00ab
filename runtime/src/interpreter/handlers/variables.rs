//! Registers, upvalues and variable arguments.

use super::calls::MANY_VALUES;
use crate::hint::keep_as_written;
use crate::interpreter::cursor::{A, Cursor, Dispatch, Flow, K, Next, Operand, Pause};
use crate::stress::Stress;
use crate::value::Value;
use crate::vm::Throw;
use crate::vm::link::Link;

#[inline(always)]
pub fn load_and_skip(at: Cursor) -> Flow {
    at.target(0).set(K::of(at));
    Dispatch::run(at.ahead(2))
}

#[inline(always)]
pub fn load_nil<N: Next>(at: Cursor) -> Flow {
    for offset in 1..usize::from(at.instr().b.get()) + 1 {
        at.target(offset).set(Value::NIL);
        keep_as_written();
    }
    at.give::<N>(Value::NIL)
}

#[inline(always)]
pub fn set_upvalue<N: Next>(at: Cursor) -> Flow {
    let (upvalue, value) = (at.upvalue(at.instr().b.get()), A::of(at));
    if at.vm().heap.needs_barrier(upvalue, value) {
        return at.perform(set_old_upvalue);
    }
    upvalue.overwrite(value);
    at.next::<N>()
}

fn set_old_upvalue(at: Cursor) -> Result<Flow, Throw> {
    at.upvalue(at.instr().b.get())
        .assign(&mut at.vm().heap, A::of(at));
    Ok(at.next::<Pause>())
}

#[inline(always)]
fn vararg_count(at: Cursor) -> usize {
    // SAFETY: the slot below the frame has its link.
    let link = unsafe { Link::of(at.base.sub(1)) };
    link.distance() - 1 - at.instr().aux.get() as usize
}

/// Copies `wanted` values, of the `available` ones below the frame.
#[inline(always)]
fn copy_varargs(at: Cursor, available: usize, wanted: usize) {
    for index in 0..wanted {
        at.target(index).set(if index < available {
            // SAFETY: that many arguments lie below the frame's function.
            unsafe { (*at.base.sub(1 + available - index)).get() }
        } else {
            Value::NIL
        });
        keep_as_written();
    }
}

#[inline(always)]
pub fn vararg<N: Next>(at: Cursor) -> Flow {
    let available = vararg_count(at);
    let mut wanted = usize::from(at.instr().b.get().wrapping_sub(1));
    if at.instr().b.get() == 0 {
        let top = at.address(at.instr().a).wrapping_add(available);
        if top > at.vm().stack.limit || available > MANY_VALUES || Stress::Stack.is_on() {
            return at.perform(vararg_slowly);
        }
        (at.vm().stack.top, wanted) = (top, available);
    }
    copy_varargs(at, available, wanted);
    at.next::<N>()
}

fn vararg_slowly(at: Cursor) -> Result<Flow, Throw> {
    let available = vararg_count(at);
    at.save();
    at.vm().stack.top = at.address(at.instr().a);
    at.vm().check_interrupt()?;
    at.vm().reserve_or_collect(available)?;
    let at = at.reload();
    at.vm().stack.top = at.address(at.instr().a).wrapping_add(available);
    copy_varargs(at, available, available);
    Ok(at.next::<Pause>())
}
