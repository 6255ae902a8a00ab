//! What is noted about entry points and failed guards, so that the next trace does better.
//!
//! Each failure either finds the interpreter's feedback grown, which it can do only so often, or
//! makes the compiler assume less of that place. So compiling again comes to an end.

use grua_runtime::bytecode::{Operation, RegisterSet};
use grua_runtime::tags::Tags;
use grua_runtime::value::{Slot, Value};
use rustc_hash::FxHashSet;

use crate::build::notes::{self, Entry};
use crate::ir::{Hoisting, Reason};
use crate::native::Exits;

/// Notes the values that a frame has at an entry point. `count` registers matter, and those beyond
/// `registers` are `nil`.
pub fn observe(entry: &mut Entry, registers: &[Slot], count: usize) {
    let is_first = entry.tags.is_empty();
    entry.tags.resize(count, Tags::NONE);
    entry.payloads.resize(count, 0);
    for register in 0..count {
        let value = registers.get(register).map_or(Value::NIL, Slot::get);
        entry.tags[register] = entry.tags[register].with(value.tag());
        if std::mem::replace(&mut entry.payloads[register], value.bits()) != value.bits()
            && !is_first
        {
            entry.varying = entry.varying | RegisterSet::of(register as u32);
        }
    }
}

/// Draws the lessons from the exits that a trace has taken.
///
/// # Safety
/// The trace is valid.
pub unsafe fn learn(exits: &Exits) {
    let mut blamed = FxHashSet::default();
    // The interpreter has yet to run what the latest exit left to it.
    for cause in exits
        .points
        .iter()
        .filter(|point| point.count.get() > 1 && point.has_failed())
        .map(|point| point.cause)
    {
        // SAFETY: the caller's promise.
        let (proto, place) = unsafe {
            (
                cause.site.position.proto(),
                cause.hoisted_from.unwrap_or(cause.site.position),
            )
        };
        let failures = notes::of(proto)
            .failures
            .get(&cause.site.position.pc)
            .copied()
            .unwrap_or(0);
        let has_learnt =
            notes::digest(proto, cause.site.position.pc as usize, failures) != cause.site.digest;
        let operation = proto.source.operation(cause.site.position.pc as usize);
        let is_store = matches!(operation, Operation::Set { .. });
        if cause.reason == Reason::LoopType && cause.hoisted_from.is_none() {
            notes::of(proto).untyped_loops.insert(place.pc);
        } else if cause.reason == Reason::Retype && is_store && !has_learnt {
            notes::of(proto).retyping.insert(cause.site.position.pc);
        } else if cause.reason == Reason::Upvalue {
            notes::of(proto).has_varied_upvalues = true;
        } else if cause.reason != Reason::Entry
            && !has_learnt
            && blamed.insert((place, cause.hoisted_from.is_some()))
        {
            // SAFETY: as above.
            let mut notes = notes::of(unsafe { place.proto() });
            if cause.hoisted_from.is_some() {
                let hoisting = notes.hoisting.entry(place.pc).or_default();
                *hoisting = match *hoisting {
                    Hoisting::Bold if cause.reason != Reason::Bounds => Hoisting::Certain,
                    Hoisting::Bold | Hoisting::Certain if cause.reason == Reason::Bounds => {
                        Hoisting::Careful
                    }
                    _ => Hoisting::Never,
                };
            } else {
                let failures = notes.failures.entry(place.pc).or_default();
                *failures = failures.saturating_add(1);
            }
        }
    }
}
