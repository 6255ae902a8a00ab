//! Closures and their upvalues.

use grua_runtime::heap::Gc;
use grua_runtime::object::Proto;
use grua_runtime::value::{Tag, Value};

use super::state::{Capture, Slot};
use super::{Builder, Frame, notes};
use crate::emit::Reached;
use crate::ir::{Helper, Lua, Place, Reason, Test, Val};

impl Builder<'_> {
    fn variable_of(&self, register: u32) -> Option<u32> {
        self.heap.assume_variable(self.body().variable(register))
    }

    /// What a register's slot is while it has an open upvalue.
    pub(super) fn open_capture(&self, register: u32) -> Capture {
        Capture::Open {
            id: self.variable_of(register),
        }
    }

    /// The closure of the current frame, with the type that says so.
    pub(super) fn own_closure(&mut self) -> Val {
        let closure = self.read(self.frame().base - 1);
        if self.known_object(closure).is_some() {
            return closure;
        }
        self.ir.narrow(
            Test::Function(Tag::Closure, self.frame().proto.address() as u64),
            &[closure],
        )
    }

    /// An upvalue of the current function.
    fn upvalue_object(&mut self, index: u32) -> Val {
        let closure = self.own_closure();
        let known = self.known_object(closure).and_then(Value::as_closure);
        match known.and_then(|closure| self.heap.assume_upvalue(closure, index as usize)) {
            Some(constant) => self.ir.constant(constant),
            None => self.ir.emit(
                Lua::Upvalue(self.frame().proto.address() as u64, index),
                &[closure],
            ),
        }
    }

    fn cell_of(&mut self, upvalue: Val) -> Val {
        let owner = self.heap.owner_of(self.ir.graph[upvalue].op);
        let is_closed = owner.is_some_and(|(closure, index)| self.heap.is_closed(closure, index));
        self.ir
            .emit(if is_closed { Lua::OwnCell } else { Lua::Cell }, &[upvalue])
    }

    pub(super) fn upvalue(&mut self, index: u32) -> Reached<Val> {
        let (proto, upvalue) = (self.frame().proto, self.upvalue_object(index));
        let owner = self.heap.owner_of(self.ir.graph[upvalue].op);
        if let Some(value) =
            owner.and_then(|(closure, index)| self.heap.assume_upvalue_value(closure, index))
        {
            return Ok(self.constant(value));
        }
        let (id, cell) = (
            self.heap.assume_variable(proto.variables[index as usize]),
            self.cell_of(upvalue),
        );
        let value = self.ir.emit(Lua::Load(Place::Variable(id)), &[cell]);
        let may_guess = self.failures() == 0 && self.known_tag(value).is_none();
        let Some(sample) = self
            .heap
            .guess_upvalue(proto, owner, index as usize)
            .filter(|_| may_guess)
        else {
            return Ok(value);
        };
        // A function or a table from two levels up is likely to be the same in all closures.
        let is_lasting = (sample.is_function() || sample.tag() == Tag::Table && id.is_none())
            && (!proto.source.upvalues[index as usize].in_stack || owner.is_some())
            && !self.frame().analysis.assigned_upvalues.contains(index)
            && !notes::of(proto).has_varied_upvalues;
        if is_lasting {
            let constant = self.constant(sample);
            self.guard_same(value, constant, Reason::Upvalue)
                .map(|()| constant)
        } else if sample.as_number().is_some() && id.is_none() {
            self.speculate(value, sample.tag().into())
        } else {
            Ok(value)
        }
    }

    pub(super) fn set_upvalue(&mut self, index: u32, value: Val) {
        let variable = self.frame().proto.variables[index as usize];
        let (id, upvalue) = (
            self.heap.assume_variable(variable).unwrap_or(variable.id),
            self.upvalue_object(index),
        );
        let cell = self.cell_of(upvalue);
        self.change(
            Lua::Store(Place::Variable(Some(id))),
            &[cell, value, upvalue],
        );
    }

    /// Gives a register an upvalue that is not yet open, unless it may have one.
    pub(super) fn pend_upvalue(&mut self, register: u32) -> Reached {
        let slot = self.frame().base + register as usize;
        if self.slot(slot).capture == Capture::None {
            let value = self.read(slot);
            let upvalue = self.attempt(Lua::NewUpvalue(slot as u32), &[])?;
            *self.slot(slot) = Slot::captured(Capture::Pending {
                upvalue,
                id: self.variable_of(register),
            });
            self.write(slot, value);
        }
        Ok(())
    }

    /// Ends the scope of the variables from a slot up.
    pub(super) fn close_upvalues(&mut self, level: usize) {
        let slots = self.state.slots.iter().enumerate().skip(level);
        let captured: Vec<_> = slots
            .filter(|(_, slot)| slot.capture != Capture::None)
            .map(|(index, _)| index)
            .collect();
        let values: Vec<_> = captured.iter().map(|&slot| self.read(slot)).collect();
        let (base, level) = (self.state.base, level as u32);
        if captured
            .iter()
            .any(|&slot| matches!(self.state.slots[slot].capture, Capture::Open { .. }))
        {
            self.change(Lua::EndScope(level, true), &[base]);
        } else if !captured.is_empty() {
            self.ir.emit(Lua::EndScope(level, false), &[base]);
        }
        captured
            .into_iter()
            .zip(values)
            .for_each(|(slot, value)| self.hold(slot, value));
    }

    pub(super) fn new_closure(&mut self, to: u32, index: u32) -> Reached {
        let (proto, base) = (self.body().children[index as usize], self.frame().base);
        let (descriptions, key) = (&proto.source.upvalues, self.heap.name_proto(proto));
        let closure = if descriptions.iter().all(|description| !description.in_stack) {
            let args = [self.own_closure(), self.word(key as usize)];
            let closure = self.attempt(Lua::Helper(Helper::SharedClosure), &args)?;
            self.ir
                .narrow(Test::Function(Tag::Closure, key), &[closure])
        } else if self.is_identity_at_stake(proto)
            || !self.heap.is_small_closure(descriptions.len())
        {
            for register in proto.source.captured_registers().iter() {
                self.make_open(base + register as usize, self.open_capture(register));
            }
            self.run_generic(to..to + 1);
            return Ok(());
        } else {
            self.heap.will_make_closures(proto);
            self.frame_state();
            let mut upvalues = Vec::new();
            for description in descriptions {
                let index = description.index.into();
                upvalues.push(if description.in_stack {
                    self.capture(index)?
                } else {
                    self.upvalue_object(index)
                });
            }
            let closure = self.attempt(Lua::NewClosure(key, upvalues.len() as u32), &[])?;
            for (index, upvalue) in (0..).zip(upvalues) {
                self.change(Lua::SetUpvalue(index), &[closure, upvalue]);
            }
            closure
        };
        self.set_register(to, closure);
        Ok(())
    }

    /// Whether the interpreter may give the same closure as last time, as the reference does. That
    /// takes upvalues which all existed then.
    fn is_identity_at_stake(&self, proto: Gc<Proto>) -> bool {
        let Frame { analysis, pc, .. } = self.frame();
        let innermost = analysis.loops.iter().rfind(|range| range.contains(*pc));
        innermost.is_some_and(|range| {
            (proto.source.captured_registers() & !analysis.captures.open_before(range.first))
                .is_empty()
        })
    }

    /// The upvalue of a register.
    fn capture(&mut self, register: u32) -> Reached<Val> {
        let slot = self.frame().base + register as usize;
        self.pend_upvalue(register)?;
        if let Capture::Pending { upvalue, .. } = self.slot(slot).capture {
            return Ok(upvalue);
        }
        let address = self.address_of(slot);
        self.attempt(Lua::Helper(Helper::Capture), &[address])
    }
}
