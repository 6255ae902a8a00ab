//! The commonest metamethods: those of a table that is the first operand. All else is generic.

use super::comparison::conclude;
use crate::code::{Op, seen};
use crate::heap::Gc;
use crate::interpreter::cursor::{Cursor, Dispatch, Flow, Operand, Pause};
use crate::object::{Event, Table};
use crate::value::{Slot, Tag, Value};
use crate::vm::Throw;
use crate::vm::link::{Kind, Link};

/// The event of an instruction that gives its register A whatever the metamethod returns.
#[inline(always)]
fn value_event(op: Op) -> Option<Event> {
    use Op::*;
    Some(match op {
        GetGlobal | GetField | Method | GetIndex | GetIndexK | GetUpIndex | GetUpIndexK => {
            Event::Index
        }
        Add | AddK | KAdd => Event::Add,
        Sub | SubK | KSub => Event::Sub,
        Mul | MulK | KMul => Event::Mul,
        Div | DivK | KDiv => Event::Div,
        Mod | ModK => Event::Mod,
        IDiv | IDivK => Event::IDiv,
        Pow | PowK | KPow => Event::Pow,
        Negate => Event::Unm,
        _ => return None,
    })
}

/// The metatable of a table, and its field for `event`.
#[inline(always)]
fn handler(at: Cursor, object: Value, event: Event) -> Option<(Gc<Table>, Value)> {
    let metatable = object.as_table()?.metatable()?;
    Some((metatable, at.vm().heap.metamethod(metatable, event)))
}

/// A field's site has its own feedback.
#[inline(always)]
fn note(at: Cursor, metatable: Gc<Table>, second: Value) {
    if at.instr().field_site().is_none() {
        at.instr().note(seen::OTHER);
        let (proto, tags) = (at.closure().proto, [Tag::Table, second.tag()]);
        let (heap, pc) = (&mut at.vm().heap, proto.index_of(at.pc));
        proto
            .sites
            .note_operator(heap, pc, tags, Some((0, metatable)));
    }
}

/// Starts the metamethod of the first argument, if that is a Lua function.
#[inline(always)]
fn call<const COUNT: usize>(at: Cursor, event: Event, arguments: [Value; COUNT]) -> Option<Flow> {
    let (metatable, handler) = handler(at, arguments[0], event)?;
    let (closure, proto) = (handler.as_closure()?, at.closure().proto);
    note(at, metatable, arguments[1]);
    let (function, stack) = (at.address(proto.frame_size), &mut at.vm().stack);
    stack.top = function;
    stack.push(handler);
    for argument in arguments {
        stack.push(argument);
    }
    let link = Link::new(Kind::Meta, proto.frame_size.into(), proto.index_of(at.pc));
    // SAFETY: the closure has just been pushed there.
    unsafe { link.store_tagged(function, Tag::Closure) };
    Some(at.start(function, closure))
}

pub fn arithmetic<L: Operand, R: Operand>(at: Cursor) -> Result<Flow, Throw> {
    let started =
        value_event(at.instr().op()).and_then(|event| call(at, event, [L::of(at), R::of(at)]));
    started.map_or_else(|| at.run_generic(), Ok)
}

#[inline(always)]
pub fn compare(at: Cursor, event: Event, left: Value, right: Value) -> Result<Flow, Throw> {
    call(at, event, [left, right]).map_or_else(|| at.run_generic(), Ok)
}

/// A load of a key that `object` does not have itself, if it is a table.
#[inline(always)]
pub fn load(at: Cursor, object: Value, key: Value) -> Result<Flow, Throw> {
    if let Some((metatable, class)) = handler(at, object, Event::Index) {
        if let Some(value) = at.vm().heap.inherited_by(class, |table| table.raw_get(key)) {
            note(at, metatable, key);
            return Ok(at.give::<Pause>(value));
        } else if let Some(flow) = call(at, Event::Index, [object, key]) {
            return Ok(flow);
        }
    }
    at.run_generic()
}

#[inline(always)]
pub fn store(at: Cursor, object: Value, key: Value, value: Value) -> Result<Flow, Throw> {
    let is_absent = object
        .as_table()
        .is_some_and(|table| table.raw_get(key).is_nil());
    if is_absent && let Some(flow) = call(at, Event::NewIndex, [object, key, value]) {
        return Ok(flow);
    }
    at.run_generic()
}

/// Ends the instruction whose metamethod has returned `count` values to `function`, unless that
/// takes the generic path.
#[inline(always)]
pub(super) fn finish(at: Cursor, function: *mut Slot, link: Link, count: usize) -> Option<Flow> {
    use Op::*;
    let at = at.at(at.pc, function.wrapping_sub(link.distance()));
    let at = at.at(
        at.closure().proto.code.get().wrapping_add(link.pc()),
        at.base,
    );
    let result = if count == 0 {
        Value::NIL
    } else {
        // SAFETY: the slot is in the stack.
        unsafe { (*function).get() }
    };
    Some(match at.instr().op() {
        op if value_event(op).is_some() => at.give::<Dispatch>(result),
        SetField | SetFieldK | SetIndex | SetIndexK => at.next::<Dispatch>(),
        Equal | Less | LessEqual => conclude::<Dispatch>(at, result.is_truthy()),
        _ => return None,
    })
}
