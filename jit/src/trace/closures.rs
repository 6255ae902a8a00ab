//! Closures and their upvalues.

use grua_runtime::heap::Kind;
use grua_runtime::native_code::layout::{
    CLOSURE_UPVALUE_COUNT, CLOSURE_UPVALUES, FUNCTION_KEY, MAX_CELL, UPVALUE_CLOSED,
    UPVALUE_LOCATION, UPVALUE_SIZE,
};
use grua_runtime::object::Variable;
use grua_runtime::value::{Tag, Value as LuaValue};

use super::state::{Capture, Slot};
use super::values::Value;
use super::{Known, Traced, Tracer};
use crate::cause::Reason;
use crate::ir::{Access, Class, Op, Routine, Val};

pub(super) const KEY: Access = Access::new(Class::Fixed, 8, FUNCTION_KEY);
const LOCATION: Access = Access::new(Class::Location, 8, UPVALUE_LOCATION);

fn upvalue_access(index: usize) -> Access {
    Access::new(Class::Fixed, 8, CLOSURE_UPVALUES + 8 * index as i32)
}

impl Tracer<'_> {
    /// What the debug library has done to upvalues may make any of them any other.
    fn as_it_stands(&self, variable: Variable) -> Variable {
        if self.vm.heap.has_tangled_upvalues() {
            Variable {
                id: 0,
                is_mutable: true,
            }
        } else {
            variable
        }
    }

    pub(super) fn variable_of(&self, register: u32) -> Variable {
        self.as_it_stands(self.body().variable(register))
    }

    /// The class of a register's slot while it is captured.
    pub(super) fn open_class_of(&self, register: u32) -> Class {
        let variable = self.variable_of(register);
        if variable.is_mutable {
            Class::Variable(variable.id)
        } else {
            Class::Stack
        }
    }

    /// The address of an upvalue of the current function.
    fn upvalue_object(&mut self, index: usize) -> Val {
        let function = self.read(self.frame().base - 1);
        if let Some(closure) = self.known_value(function).and_then(LuaValue::as_closure)
            && let Some(upvalue) = self.vm.heap.assume_upvalue_identity(closure, index)
        {
            if self
                .known
                .insert(upvalue.address() as i64, Known::Upvalue(closure, index))
                .is_none()
            {
                self.needs.weak.push(upvalue.erase());
            }
            return self.word(upvalue.address());
        }
        self.ir.load(
            upvalue_access(index),
            function.bits,
            Val::default(),
            self.frame().proof,
        )
    }

    /// The address of the slot where an upvalue's variable lives. A closed upvalue stays closed.
    fn home_of(&mut self, upvalue: Val) -> Val {
        match self.known_object(upvalue) {
            Some(Known::Upvalue(closure, index))
                if closure
                    .upvalue(index)
                    .is_some_and(|upvalue| upvalue.is_closed()) =>
            {
                self.ir.with_word(Op::Add, upvalue, UPVALUE_CLOSED.into())
            }
            _ => self.load(upvalue, LOCATION),
        }
    }

    pub(super) fn upvalue(&mut self, index: u32) -> Traced<Value> {
        let (proto, upvalue) = (self.frame().proto, self.upvalue_object(index as usize));
        if let Some(Known::Upvalue(closure, index)) = self.known_object(upvalue)
            && let Some((_, value)) = self.vm.heap.assume_upvalue(closure, index)
        {
            return Ok(self.constant(value));
        }
        let (variable, home) = (
            self.as_it_stands(proto.variables[index as usize]),
            self.home_of(upvalue),
        );
        let value = self.load_slot(
            if variable.is_mutable {
                Class::Variable(variable.id)
            } else {
                Class::Fixed
            },
            home,
            0,
        );
        // A function or a table from two levels up is likely to be the same in all closures.
        let is_inherited =
            !proto.source.upvalues[index as usize].in_stack || self.known_object(upvalue).is_some();
        let current = match self.known_object(upvalue) {
            Some(Known::Upvalue(closure, index)) => closure.upvalue(index),
            _ => proto
                .sample_closure()
                .and_then(|closure| closure.upvalue(index as usize)),
        };
        let sample = current
            .map(|upvalue| upvalue.value())
            .filter(|_| self.failures() == 0 && self.known_tag(value).is_none());
        if let Some(sample) = sample.filter(|sample| {
            is_inherited
                && !crate::notes::of(proto).has_varied_upvalues
                && !self.frame().analysis.assigned_upvalues.contains(index)
                && (sample.is_function() || sample.tag() == Tag::Table && !variable.is_mutable)
        }) {
            let constant = self.constant(sample);
            self.guard_equal(value.tag, constant.tag, Reason::Upvalue)?;
            self.guard_equal(value.bits, constant.bits, Reason::Upvalue)?;
            return Ok(constant);
        } else if let Some(sample) =
            sample.filter(|sample| sample.as_number().is_some() && !variable.is_mutable)
        {
            self.guard_tag(value, sample.tag())?;
        }
        Ok(value)
    }

    pub(super) fn set_upvalue(&mut self, index: u32, value: Value) {
        let (variable, upvalue) = (
            self.as_it_stands(self.frame().proto.variables[index as usize]),
            self.upvalue_object(index as usize),
        );
        let home = self.home_of(upvalue);
        self.store_slot(Class::Variable(variable.id), home, 0, value);
        self.ir.barrier(upvalue, value.tag, value.bits);
    }

    /// Gives a register an upvalue that is not yet open, unless it may have one.
    pub(super) fn pend_upvalue(&mut self, register: u32) {
        let slot = self.frame().base + register as usize;
        if self.slot(slot).capture != Capture::None {
            return;
        }
        let (variable, value) = (self.variable_of(register), self.read(slot));
        let class = if variable.is_mutable {
            Class::Variable(variable.id)
        } else {
            Class::Fixed
        };
        let upvalue = self.allocate(Kind::Upvalue, UPVALUE_SIZE);
        (3..5).for_each(|offset| {
            self.initialize(upvalue, Access::new(Class::Volatile, 1, offset), 0)
        });
        let home = self.ir.with_word(Op::Add, upvalue, UPVALUE_CLOSED.into());
        self.store(upvalue, LOCATION, home);
        self.store_slot(class, upvalue, UPVALUE_CLOSED, value);
        // A value that never changes is remembered, however much is forgotten about memory.
        let kept = if variable.is_mutable {
            Slot::default()
        } else {
            Slot::holding(value)
        };
        *self.slot(slot) = Slot {
            capture: Capture::Pending { upvalue, class },
            ..kept
        };
    }

    /// Ends the scope of the variables from a slot up.
    pub(super) fn close_upvalues(&mut self, level: usize) {
        let captured: Vec<_> = (level..self.state.slots.len())
            .filter(|&slot| self.state.slots[slot].capture != Capture::None)
            .collect();
        let values: Vec<_> = captured.iter().map(|&slot| self.read(slot)).collect();
        if captured
            .iter()
            .any(|&slot| matches!(self.state.slots[slot].capture, Capture::Open(_)))
        {
            let level = self.address_of(level);
            self.routine(Routine::CloseUpvalues, &[level]);
            self.note_change();
        }
        captured
            .into_iter()
            .zip(values)
            .for_each(|(slot, value)| self.state.slots[slot] = Slot::holding(value));
    }

    pub(super) fn new_closure(&mut self, to: u32, index: u32) -> Traced {
        let (proto, base) = (self.body().children[index as usize], self.frame().base);
        let (descriptions, key) = (&proto.source.upvalues, self.proto_constant(proto));
        let size = CLOSURE_UPVALUES + 8 * descriptions.len() as i32;
        let closure = if descriptions.iter().all(|description| !description.in_stack) {
            let outer = self.read(base - 1).bits;
            let closure = self.checked_routine(Routine::SharedClosure, &[outer, key])?;
            self.ir.assume_loaded(KEY, closure, key);
            closure
        } else if self.is_identity_at_stake(proto) || size as usize > MAX_CELL {
            for register in proto.source.captured_registers().iter() {
                self.make_open(base + register as usize, self.open_class_of(register));
            }
            self.run_generic(to..to + 1);
            return Ok(());
        } else {
            proto.expect_many_closures();
            self.snapshot();
            let mut upvalues = Vec::new();
            for description in descriptions {
                upvalues.push(if description.in_stack {
                    self.capture(description.index.into())?
                } else {
                    self.upvalue_object(description.index.into())
                });
            }
            let closure = self.allocate(Kind::Closure, size);
            self.initialize(
                closure,
                Access::new(Class::Volatile, 1, CLOSURE_UPVALUE_COUNT),
                upvalues.len() as i64,
            );
            self.initialize(
                closure,
                Access::new(Class::Volatile, 1, CLOSURE_UPVALUE_COUNT + 1),
                0,
            );
            self.store(closure, KEY, key);
            upvalues
                .into_iter()
                .enumerate()
                .for_each(|(index, upvalue)| self.store(closure, upvalue_access(index), upvalue));
            closure
        };
        let closure = self.tagged(Tag::Closure, closure);
        self.set_register(to, closure);
        Ok(())
    }

    /// Whether the interpreter may give the same closure as last time, as the reference does. That
    /// takes upvalues which all existed then.
    fn is_identity_at_stake(
        &self,
        proto: grua_runtime::heap::Gc<grua_runtime::object::Proto>,
    ) -> bool {
        let frame = self.frame();
        let outside = frame
            .analysis
            .loops
            .iter()
            .filter(|range| range.contains(frame.pc))
            .map(|range| frame.analysis.captures.open_before(range.first))
            .next_back();
        outside.is_some_and(|open| (proto.source.captured_registers() & !open).is_empty())
    }

    /// The address of the upvalue of a register.
    fn capture(&mut self, register: u32) -> Traced<Val> {
        let slot = self.frame().base + register as usize;
        self.pend_upvalue(register);
        match self.slot(slot).capture {
            Capture::Pending { upvalue, .. } => Ok(upvalue),
            _ => {
                let address = self.address_of(slot);
                self.checked_routine(Routine::Capture, &[address])
            }
        }
    }
}
