//! Tests, each of which takes or skips the jump after it.

use super::arithmetic::mixed;
use super::metamethods;
use crate::code::seen;
use crate::hint::keep_as_written;
use crate::interpreter::cursor::{A, B, Cursor, Dispatch, Flow, K, Next, Operand, Pause};
use crate::object::Event;
use crate::value::{Tag, Value};
use crate::vm::Throw;
use crate::vm::operations::Resolved;

#[inline(always)]
fn branch<N: Next>(at: Cursor, is_taken: bool) -> Flow {
    let jump = at.ahead(1);
    let counts = &jump.instr().seen;
    if is_taken {
        counts.set(counts.get().wrapping_add(1));
        keep_as_written();
        let distance = (jump.instr().aux.get() >> 32) as i32 as isize;
        N::run(at.at(jump.pc.wrapping_byte_offset(distance), at.base))
    } else {
        counts.set(counts.get().wrapping_add(seen::NOT_TAKEN));
        jump.next::<N>()
    }
}

#[inline(always)]
pub(super) fn conclude<N: Next>(at: Cursor, holds: bool) -> Flow {
    branch::<N>(at, u8::from(holds) == at.instr().a)
}

#[inline(always)]
pub fn test(at: Cursor) -> Flow {
    branch::<Dispatch>(at, u8::from(A::of(at).is_truthy()) == at.instr().c)
}

#[inline(always)]
pub fn test_and_set(at: Cursor) -> Flow {
    let value = B::of(at);
    if u8::from(value.is_truthy()) != at.instr().c {
        return branch::<Dispatch>(at, false);
    }
    at.target(0).set(value);
    branch::<Dispatch>(at, true)
}

#[inline(always)]
fn note_tags(at: Cursor, left: Value, right: Value) {
    at.instr()
        .note(1 << left.tag() as u8 | 1 << (16 + right.tag() as u8));
}

#[inline(always)]
pub fn is_constant(at: Cursor) -> Flow {
    let (left, right) = (B::of(at), K::of(at));
    note_tags(at, left, right);
    let difference = left.bits() ^ right.bits() | u64::from(left.tag() as u8 ^ right.tag() as u8);
    conclude::<Dispatch>(at, difference == 0)
}

#[inline(always)]
pub fn equal<R: Operand>(at: Cursor) -> Flow {
    let (left, right) = (B::of(at), R::of(at));
    note_tags(at, left, right);
    let is_same = left.bits() == right.bits();
    let is_equal = if left.tag() != right.tag() {
        if left.as_number().is_some() && right.as_number().is_some() {
            return at.perform(equal_slowly::<R>);
        }
        false
    } else if left.tag() == Tag::Int {
        is_same
    } else if let Some(string) = left.as_str() {
        if !string.is_short() {
            return at.perform(equal_slowly::<R>);
        }
        is_same
    } else if let (Some(x), Some(y)) = (left.as_table(), right.as_table()) {
        if !(is_same || x.lacks_metamethod(Event::Eq) && y.lacks_metamethod(Event::Eq)) {
            return at.perform(equal_slowly::<R>);
        }
        is_same
    } else if left.tag() == Tag::Float {
        f64::from_bits(left.bits()) == f64::from_bits(right.bits())
    } else if left.tag() == Tag::Userdata && !is_same {
        return at.perform(equal_slowly::<R>);
    } else {
        is_same
    };
    conclude::<Dispatch>(at, is_equal)
}

fn equal_slowly<R: Operand>(at: Cursor) -> Result<Flow, Throw> {
    if at.is_interrupted() {
        return at.run_generic();
    }
    match at.vm().resolve_equal(B::of(at), R::of(at)) {
        Resolved::Value(holds) => Ok(conclude::<Pause>(at, holds.is_truthy())),
        _ => metamethods::compare(at, Event::Eq, B::of(at), R::of(at)),
    }
}

#[inline(always)]
fn precedes<T: PartialOrd>(x: T, y: T, or_equal: bool) -> bool {
    if or_equal { x <= y } else { x < y }
}

#[inline(always)]
pub fn order<L: Operand, R: Operand, const OR_EQUAL: bool>(at: Cursor) -> Flow {
    let (left, right) = (L::of(at), R::of(at));
    if let (Some(x), Some(y)) = (left.as_int(), right.as_int()) {
        at.instr().note(seen::INT_INT);
        return conclude::<Dispatch>(at, precedes(x, y, OR_EQUAL));
    } else if let (Some(x), Some(y)) = (left.as_float(), right.as_float()) {
        at.instr().note(seen::FLOAT_FLOAT);
        return conclude::<Dispatch>(at, precedes(x, y, OR_EQUAL));
    }
    at.divert(order_mixed::<L, R, OR_EQUAL>)
}

#[inline(always)]
fn order_mixed<L: Operand, R: Operand, const OR_EQUAL: bool>(at: Cursor) -> Flow {
    let (left, right) = (L::of(at), R::of(at));
    let int = if left.tag() == Tag::Int { left } else { right };
    match mixed(left, right) {
        // Such an integer is exactly a float.
        Some((x, y, kinds)) if int.bits().wrapping_add(1 << 53) < 1 << 54 => {
            at.instr().note(kinds);
            conclude::<Dispatch>(at, precedes(x, y, OR_EQUAL))
        }
        _ => at.perform(order_slowly::<L, R, OR_EQUAL>),
    }
}

fn order_slowly<L: Operand, R: Operand, const OR_EQUAL: bool>(at: Cursor) -> Result<Flow, Throw> {
    let (Some(x), Some(y)) = (L::of(at).as_str(), R::of(at).as_str()) else {
        let event = if OR_EQUAL { Event::Le } else { Event::Lt };
        return metamethods::compare(at, event, L::of(at), R::of(at));
    };
    if at.is_interrupted() {
        return at.run_generic();
    }
    at.instr().note(seen::STRINGS);
    let holds = precedes(at.vm().collate(x, y) as i8, 0, OR_EQUAL);
    Ok(conclude::<Pause>(at, holds))
}
