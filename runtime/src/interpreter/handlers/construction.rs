//! The instructions that make tables, strings and closures.

use std::slice;

use super::calls::open_top;
use crate::feedback::TableSite;
use crate::heap::Gc;
use crate::interpreter::cursor::{A, Cursor, Flow, Next, Operand, Pause};
use crate::value::Slot;
use crate::vm::Throw;
use crate::vm::operations::is_text;

#[inline(always)]
fn table_site<'a>(at: Cursor) -> &'a TableSite {
    // SAFETY: the operation has such a site, which lives as long as the function.
    unsafe { &*(at.instr().aux.get() as *const TableSite) }
}

#[inline(always)]
fn above_target(at: Cursor) -> *mut Slot {
    at.address(at.instr().a).wrapping_add(1)
}

/// It is a safepoint only when it needs a new run of cells, which is when a collection can become
/// due.
#[inline(always)]
pub fn new_table<N: Next>(at: Cursor) -> Flow {
    match table_site(at).try_new_table(&mut at.vm().heap) {
        Some(table) => at.give::<N>(table),
        None => at.perform(new_table_slowly),
    }
}

fn new_table_slowly(at: Cursor) -> Result<Flow, Throw> {
    let Ok(table) = table_site(at).new_table(&mut at.vm().heap) else {
        return at.run_generic();
    };
    at.target(0).set(table.into());
    at.next_after_safepoint(above_target(at))
}

pub fn set_list(at: Cursor) -> Result<Flow, Throw> {
    let (first, key) = (above_target(at), at.instr().aux.get() as usize);
    let end = match at.instr().b.get() {
        0 => open_top(at, 1),
        count => first.wrapping_add(count.into()),
    };
    at.save();
    let vm = at.vm();
    vm.stack.top = end;
    // Only a damaged chunk has no table there.
    let table = A::of(at)
        .as_table()
        .ok_or_else(|| vm.runtime_error("bad table constructor in precompiled chunk"))?;
    // SAFETY: the items are in the frame.
    let count = unsafe { end.offset_from_unsigned(first) };
    vm.retrying(
        #[inline(always)]
        move |vm| {
            // SAFETY: they end at the top, wherever a collection has moved the stack.
            let items = unsafe { slice::from_raw_parts(vm.stack.top.sub(count), count) };
            Ok(table.set_list(&mut vm.heap, key, items.iter().map(Slot::get))?)
        },
    )?;
    let at = at.reload();
    // SAFETY: translation has found an instruction there.
    let site = unsafe { &*at.pc.sub(at.instr().constructor_distance()) }.table_site();
    if site.is_some_and(|site| site.turns_mixed.get()) && table.array_length() > 0 {
        table.make_mixed();
    }
    Ok(at.next::<Pause>())
}

pub fn concat(at: Cursor) -> Result<Flow, Throw> {
    let (first, last) = (at.instr().b.get(), at.instr().c);
    // SAFETY: these are registers.
    let slots = unsafe { slice::from_raw_parts(at.address(first), usize::from(last - first) + 1) };
    let (parts, mut tags) = (slots.iter().map(Slot::get), 0);
    for part in parts.clone() {
        if !is_text(part) {
            return at.run_generic();
        }
        tags |= part.tag().bit();
    }
    at.instr().note(tags.into());
    let Ok(joined) = at.vm().join(parts) else {
        return at.run_generic();
    };
    at.target(0).set(joined.into());
    at.next_after_safepoint(at.address(first).max(above_target(at)))
}

pub fn closure(at: Cursor) -> Result<Flow, Throw> {
    // SAFETY: the function keeps those nested in it alive.
    let proto = unsafe { Gc::from_address(at.instr().aux.get() as usize) };
    // SAFETY: that is the frame of the function that it is nested in.
    let made = unsafe { at.vm().make_closure_in(at.closure(), at.base, proto) };
    let Ok(closure) = made else {
        return at.run_generic();
    };
    at.target(0).set(closure.into());
    at.next_after_safepoint(above_target(at))
}
