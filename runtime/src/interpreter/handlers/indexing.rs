//! Loads and stores by a computed key, and `#`.

use super::fields::finish_store;
use super::metamethods;
use crate::code::seen;
use crate::interpreter::access::{self, array_kind};
use crate::interpreter::cursor::{B, Cursor, Dispatch, Flow, Next, Operand, Pause};
use crate::object::Event;
use crate::object::table::flag;
use crate::value::Tag;
use crate::vm::Throw;

#[inline(always)]
pub fn load<R: Operand, I: Operand, N: Next>(at: Cursor) -> Flow {
    if let (Some(table), Some(key)) = (R::of(at).as_table(), I::of(at).as_int())
        && let Some(index) = table.element_index(key)
        && let value = table.element_at(index)
        && !value.is_nil()
    {
        if at.instr().seen() & array_kind(table) == 0 {
            std::hint::cold_path();
            return at.perform(load_slowly::<R, I>);
        }
        return at.give::<N>(value);
    }
    at.divert(load_keyed::<R, I>)
}

#[inline(always)]
fn load_keyed<R: Operand, I: Operand>(at: Cursor) -> Flow {
    let key = I::of(at);
    if let Some(table) = R::of(at).as_table()
        && let Some(value) = table.get_quickly(key)
        && (!value.is_nil() || table.lacks_metamethod(Event::Index))
    {
        at.instr().note(access::miss_kind(table, key));
        return at.give::<Dispatch>(value);
    }
    at.perform(load_slowly::<R, I>)
}

fn load_slowly<R: Operand, I: Operand>(at: Cursor) -> Result<Flow, Throw> {
    if at.is_interrupted() {
        return at.run_generic();
    }
    match access::load_index(&at.vm().heap, at.instr(), R::of(at), I::of(at)) {
        Some(value) => Ok(at.give::<Pause>(value)),
        None => metamethods::load(at, R::of(at), I::of(at)),
    }
}

#[inline(always)]
pub fn store<R: Operand, I: Operand, V: Operand, N: Next>(at: Cursor) -> Flow {
    let value = V::of(at);
    if let (Some(table), Some(key)) = (R::of(at).as_table(), I::of(at).as_int())
        && access::store_element(at.instr(), table, key, value)
    {
        if at.vm().heap.needs_barrier(table, value) {
            return at.perform(finish_store::<R, V>);
        }
        return at.next::<N>();
    }
    at.perform(store_slowly::<R, I, V>)
}

fn store_slowly<R: Operand, I: Operand, V: Operand>(at: Cursor) -> Result<Flow, Throw> {
    if at.is_interrupted() {
        return at.run_generic();
    }
    let (receiver, key, value) = (R::of(at), I::of(at), V::of(at));
    if access::store_index(&mut at.vm().heap, at.instr(), receiver, key, value) {
        Ok(at.next::<Pause>())
    } else {
        metamethods::store(at, receiver, key, value)
    }
}

#[inline(always)]
pub fn length<N: Next>(at: Cursor) -> Flow {
    let value = B::of(at);
    let length = match (value.as_table(), value.as_str()) {
        (Some(table), _)
            if table.lacks_metamethod(Event::Len)
                && !table.has(flag::HOLES | flag::HASHED_INTS) =>
        {
            table.border()
        }
        (_, Some(string)) => string.bytes().len() as i64,
        _ => return at.perform(length_slowly),
    };
    at.instr().note(value.tag().bit().into());
    at.give::<N>(length)
}

fn length_slowly(at: Cursor) -> Result<Flow, Throw> {
    let Some(table) = B::of(at)
        .as_table()
        .filter(|table| table.lacks_metamethod(Event::Len))
    else {
        return at.run_generic();
    };
    at.instr().note(u32::from(Tag::Table.bit()) | seen::MISS);
    Ok(at.give::<Pause>(table.border()))
}
