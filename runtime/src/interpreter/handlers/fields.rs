//! Loads and stores whose key is a name, by the cache of their site.

use super::metamethods;
use crate::code::seen;
use crate::interpreter::cursor::{B, Cursor, Dispatch, Flow, Next, Operand, Pause};
use crate::interpreter::{access, translate};
use crate::object::Event;
use crate::value::{Tag, Value};
use crate::vm::Throw;

pub fn link(at: Cursor) -> Result<Flow, Throw> {
    let proto = at.closure().proto;
    match translate::link(&mut at.vm().heap, proto, proto.index_of(at.pc)) {
        Ok(true) => Ok(Pause::run(at)),
        _ => at.run_generic(),
    }
}

#[inline(always)]
fn found<N: Next>(at: Cursor, value: Value) -> Flow {
    at.instr().note(1 << value.tag() as u8);
    at.give::<N>(value)
}

#[inline(always)]
fn own(at: Cursor, receiver: Value) -> Option<Value> {
    let site = at.field_site();
    let table = receiver
        .as_table()
        .filter(|table| Some(table.shape()) == site.shape.get())?;
    // SAFETY: the slot was cached together with that shape.
    Some(unsafe { table.field_slot(site.slot.get()) }.get()).filter(|value| !value.is_nil())
}

#[inline(always)]
fn inherited(at: Cursor, receiver: Value) -> Option<Value> {
    let site = at.field_site();
    site.cached_method(match receiver.as_table() {
        Some(table) if Some(table.shape()) == site.lacking.get() => table.metatable(),
        None if receiver.tag() == Tag::Str && site.serves_strings.get() => {
            at.vm().type_metatable(Tag::Str)
        }
        _ => None,
    }?)
}

#[inline(always)]
pub fn load<R: Operand, N: Next>(at: Cursor) -> Flow {
    match own(at, R::of(at)) {
        Some(value) => found::<N>(at, value),
        None => at.divert(load_inherited::<R>),
    }
}

#[inline(always)]
fn load_inherited<R: Operand>(at: Cursor) -> Flow {
    match inherited(at, R::of(at)) {
        Some(value) => found::<Dispatch>(at, value),
        None => at.divert(load_known::<R>),
    }
}

#[inline(always)]
fn load_known<R: Operand>(at: Cursor) -> Flow {
    match access::load_known_field(at.vm(), at.field_site(), R::of(at)) {
        Some(value) => found::<Dispatch>(at, value),
        None => at.perform(load_slowly::<R>),
    }
}

fn load_slowly<R: Operand>(at: Cursor) -> Result<Flow, Throw> {
    match access::load_and_note(at.vm(), at.instr(), at.field_site(), R::of(at)) {
        Some(value) => Ok(found::<Pause>(at, value)),
        None => metamethods::load(at, R::of(at), at.field_site().key.into()),
    }
}

#[inline(always)]
pub fn method<N: Next>(at: Cursor) -> Flow {
    let receiver = B::of(at);
    at.target(1).set(receiver);
    let value = match inherited(at, receiver) {
        Some(value) => value,
        None if let Some(value) = own(at, receiver) => value,
        None => return at.divert(load_known::<B>),
    };
    found::<N>(at, value)
}

#[inline(always)]
pub fn store<R: Operand, V: Operand, N: Next>(at: Cursor) -> Flow {
    let site = at.field_site();
    let Some(table) = R::of(at)
        .as_table()
        .filter(|table| Some(table.shape()) == site.shape.get())
    else {
        return at.divert(store_new::<R, V>);
    };
    // SAFETY: the slot was cached together with that shape.
    let (field, value) = (unsafe { table.field_slot(site.slot.get()) }, V::of(at));
    if field.is_nil() {
        at.instr().note(seen::MISS);
        if !table.lacks_metamethod(Event::NewIndex) {
            return at.perform(store_slowly::<R, V>);
        }
    }
    field.set(value);
    if at.vm().heap.needs_barrier(table, value) {
        return at.perform(finish_store::<R, V>);
    }
    at.next::<N>()
}

/// The barrier of a store that has been made, in an object that was read from `R`.
pub(super) fn finish_store<R: Operand, V: Operand>(at: Cursor) -> Result<Flow, Throw> {
    if let Some(table) = R::of(at).as_table() {
        at.vm().heap.barrier(table, V::of(at));
    }
    Ok(at.next::<Pause>())
}

#[inline(always)]
fn store_new<R: Operand, V: Operand>(at: Cursor) -> Flow {
    let site = at.field_site();
    if let Some(table) = R::of(at).as_table()
        && Some(table.shape()) == site.lacking.get()
        && table.lacks_metamethod(Event::NewIndex)
        && let Some(next) = site.next_shape.get()
        // SAFETY: the two shapes were cached together, as a transition.
        && unsafe { table.try_add_field(next, V::of(at)) }
    {
        return at.next::<Dispatch>();
    }
    at.perform(store_slowly::<R, V>)
}

fn store_slowly<R: Operand, V: Operand>(at: Cursor) -> Result<Flow, Throw> {
    let (receiver, value) = (R::of(at), V::of(at));
    if access::store_field(at.vm(), at.instr(), at.field_site(), receiver, value) {
        Ok(at.next::<Pause>())
    } else {
        metamethods::store(at, receiver, at.field_site().key.into(), value)
    }
}
