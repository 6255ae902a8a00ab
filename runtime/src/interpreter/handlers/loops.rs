//! Back edges, and both kinds of `for`.

use super::calls;
use crate::code::{Op, seen};
use crate::heap::Gc;
use crate::interpreter::access::array_kind;
use crate::interpreter::cursor::{Cursor, Dispatch, Flow, Next, Pause};
use crate::number::{Number, for_loop};
use crate::object::{Event, Intrinsic, Table};
use crate::value::{Slot, Tag, Value};
use crate::vm::Throw;

/// Takes a back edge, and counts it.
#[inline(always)]
fn take_back_edge<N: Next>(at: Cursor) -> Flow {
    let countdown = &at.instr().b;
    countdown.set(countdown.get().wrapping_sub(1));
    if countdown.get() == 0 {
        std::hint::cold_path();
        return at.perform(safepoint);
    }
    N::run(at.destination())
}

fn safepoint(at: Cursor) -> Result<Flow, Throw> {
    at.save();
    at.vm().stack.top = match at.instr().op() {
        Op::ForLoop => at.address(at.instr().a).wrapping_add(4),
        _ => at.address(at.closure().proto.frame_size),
    };
    Ok(at.leave(at.vm().on_back_edge(at.instr(), at.destination().pc)))
}

fn close_upvalues(at: Cursor) {
    let vm = at.vm();
    vm.stack
        .close_upvalues(&mut vm.heap, at.address(at.instr().a - 1));
}

pub fn jump_closing(at: Cursor) -> Result<Flow, Throw> {
    close_upvalues(at);
    Ok(Pause::run(at.destination()))
}

#[inline(always)]
pub fn repeat(at: Cursor) -> Flow {
    if at.instr().a != 0 {
        return at.perform(repeat_closing);
    }
    take_back_edge::<Dispatch>(at)
}

fn repeat_closing(at: Cursor) -> Result<Flow, Throw> {
    close_upvalues(at);
    Ok(take_back_edge::<Pause>(at))
}

#[inline(always)]
pub fn prepare(at: Cursor) -> Flow {
    let int = |offset| at.target(offset).get().as_int();
    let (Some(start), Some(limit), Some(step)) = (int(0), int(1), int(2)) else {
        return at.generic();
    };
    at.instr()
        .note(if step > 0 { seen::UP } else { seen::DOWN });
    let (counter, _) = for_loop::prepare_ints(start, Number::Int(limit), step);
    at.target(0).bits.set(counter as u64);
    Dispatch::run(at.destination())
}

#[inline(always)]
pub fn count(at: Cursor) -> Flow {
    let (control, variable) = (at.target(0), at.target(3));
    if control.tag() != Tag::Int {
        return at.divert(count_floats);
    }
    let int = |offset| at.target(offset).bits.get() as i64;
    let Some(index) = for_loop::next_int(int(0), int(1), int(2)) else {
        return at.next::<Dispatch>();
    };
    control.bits.set(index as u64);
    variable.set(index.into());
    take_back_edge::<Dispatch>(at)
}

#[inline(always)]
fn count_floats(at: Cursor) -> Flow {
    let float = |offset| f64::from_bits(at.target(offset).bits.get());
    let Some(index) = for_loop::next_float(float(0), float(1), float(2)) else {
        return at.next::<Dispatch>();
    };
    at.target(0).set(index.into());
    at.target(3).set(index.into());
    take_back_edge::<Dispatch>(at)
}

#[inline(always)]
pub fn test_key(at: Cursor) -> Flow {
    let key = at.target(1).get();
    if key.is_nil() {
        return at.next::<Dispatch>();
    }
    at.target(0).set(key);
    take_back_edge::<Dispatch>(at)
}

/// The iterator, its state or the latest key.
#[inline(always)]
fn control<'a>(at: Cursor, index: usize) -> &'a Slot {
    // SAFETY: the three control values are the registers below A.
    unsafe { &*at.address(at.instr().a).sub(3).add(index) }
}

/// Sets up the call of an iterator, and gives the top.
#[inline(always)]
pub fn copy_control_values(at: Cursor) -> *mut Slot {
    (0..3).for_each(|index| at.target(index).set(control(at, index).get()));
    at.ahead(1).instr().note(seen::OTHER);
    at.address(at.instr().a).wrapping_add(3)
}

#[inline(always)]
fn call_iterator(at: Cursor) -> Flow {
    calls::call(at, copy_control_values(at))
}

/// `next` and the iterator of `ipairs` are not called, and the back edge is taken with them.
#[inline(always)]
pub fn iterate(at: Cursor) -> Flow {
    let (Some(native), Some(table)) = (
        control(at, 0).get().as_native(),
        control(at, 1).get().as_table(),
    ) else {
        return at.divert(call_iterator);
    };
    if !at.instr().knows_callee(native.intrinsic as u64) || at.instr().c > 3 {
        return at.perform(iterate_slowly);
    }
    let key = control(at, 2).get();
    if native.intrinsic == Intrinsic::Next {
        return at.divert(iterate_keyed);
    } else if let (Intrinsic::IPairsStep, Some(key)) = (native.intrinsic, key.as_int()) {
        let key = key.wrapping_add(1);
        match table.element_index(key) {
            Some(index) => {
                let value = table.element_at(index);
                if !value.is_nil() {
                    return visit::<Dispatch>(at, key.into(), value, array_kind(table));
                }
            }
            None if table.is_plain_sequence() => return finish::<Dispatch>(at),
            None => {}
        }
    }
    at.perform(iterate_slowly)
}

#[inline(always)]
fn iterate_keyed(at: Cursor) -> Flow {
    let state = control(at, 1);
    // SAFETY: `iterate` has found a table there.
    let table = unsafe { Gc::<Table>::from_address(state.bits.get() as usize) };
    let (key, mut hint) = (control(at, 2).get(), state.spare32.get());
    // One step may pass over a whole table that has been emptied.
    if key.is_nil() && at.is_interrupted() {
        return at.perform(iterate_slowly);
    }
    let Some(entry) = table.next_quickly(key, &mut hint) else {
        return at.perform(iterate_slowly);
    };
    state.spare32.set(hint);
    conclude::<Dispatch>(at, table, entry)
}

fn iterate_slowly(at: Cursor) -> Result<Flow, Throw> {
    let (state, key) = (control(at, 1), control(at, 2).get());
    if let (Some(native), Some(table)) = (control(at, 0).get().as_native(), state.get().as_table())
        && !at.is_interrupted()
        && let Some(entry) = step(native.intrinsic, table, state, key)
    {
        calls::note_callee(at, native.intrinsic as u64);
        (2..usize::from(at.instr().c) - 1).for_each(|index| at.target(index).set(Value::NIL));
        return Ok(conclude::<Pause>(at, table, entry));
    }
    at.vm().stack.top = copy_control_values(at);
    calls::call_slowly::<false>(at)
}

/// The next entry, or none at the end, if finding that out needs no call.
fn step(
    iterator: Intrinsic,
    table: Gc<Table>,
    state: &Slot,
    key: Value,
) -> Option<Option<(Value, Value)>> {
    if iterator == Intrinsic::Next {
        let mut hint = state.spare32.get();
        let entry = table.next_hinted(key, &mut hint).ok()?;
        state.spare32.set(hint);
        return Some(entry);
    }
    let key = key.as_int().filter(|_| iterator == Intrinsic::IPairsStep)?;
    match table.get_int(key.wrapping_add(1)) {
        Value::NIL => table.lacks_metamethod(Event::Index).then_some(None),
        value => Some(Some((key.wrapping_add(1).into(), value))),
    }
}

#[inline(always)]
fn conclude<N: Next>(at: Cursor, table: Gc<Table>, entry: Option<(Value, Value)>) -> Flow {
    let Some((key, value)) = entry else {
        return finish::<N>(at);
    };
    let kind = match key.as_int().and_then(|key| table.element_index(key)) {
        Some(_) => array_kind(table),
        None => seen::OTHER_KEY,
    };
    visit::<N>(at, key, value, kind)
}

#[inline(always)]
fn visit<N: Next>(at: Cursor, key: Value, value: Value, kind: u32) -> Flow {
    let slots = [control(at, 2), at.target(0), at.target(1)];
    slots[0].set(key);
    slots[1].set(key);
    slots[2].set(value);
    at.ahead(1).instr().note(kind);
    take_back_edge::<N>(at.ahead(1))
}

#[inline(always)]
fn finish<N: Next>(at: Cursor) -> Flow {
    // What the loop visited last is not kept alive.
    at.target(0).set(Value::NIL);
    at.target(1).set(Value::NIL);
    at.ahead(1).instr().note(seen::MISS);
    N::run(at.ahead(2))
}
