//! From each instruction to the code that traces it.

use std::ops::Range;

use grua_runtime::bytecode::{Comparison, Indexed, Operand, Operation};
use grua_runtime::native_code::layout::SLOT_SIZE;
use grua_runtime::value::Tag;

use super::state::Slot;
use super::values::Value;
use super::{Traced, Tracer};
use crate::cause::Reason;
use crate::environment::SCRATCH_SLOTS;
use crate::ir::{Access, Class, Op, Routine, Val};
use crate::tuning::GENERIC_AFTER;
use grua_runtime::interpreter::seen;

impl Tracer<'_> {
    /// Traces the current instruction, and gives the one that follows on this path.
    pub(super) fn trace_instruction(&mut self) -> Traced<usize> {
        let operation = self.operation();
        let next = self.trace_operation(operation)?;
        self.clear_above_results(operation);
        Ok(next)
    }

    fn trace_operation(&mut self, operation: Operation) -> Traced<usize> {
        use Operation::*;
        let pc = self.frame().pc;
        match operation {
            Move { to, from } => {
                let value = self.register(from);
                self.set_register(to, value);
            }
            LoadConstant { to, index } => {
                let value = self.operand(Operand::Constant(index));
                self.set_register(to, value);
            }
            LoadBool { to, truth, skips } => {
                let value = self.constant(truth);
                self.set_register(to, value);
                return Ok(pc + 1 + usize::from(skips));
            }
            LoadNil { first, count } => {
                let nil = self.nil();
                (first..first + count).for_each(|register| self.set_register(register, nil));
            }
            GetUpvalue { to, index } => {
                let value = self.upvalue(index)?;
                self.set_register(to, value);
            }
            SetUpvalue { index, from } => {
                let value = self.register(from);
                self.set_upvalue(index, value);
            }
            Vararg { first, count } => self.vararg_instruction(first, count)?,

            Get { to, object, key } => self.assign(to..to + 1, |tracer| {
                let object = tracer.indexed(object)?;
                tracer.get(object, key)
            })?,
            Set { object, key, value } => self.set(object, key, value)?,
            Method { to, object, key } => self.assign(to..to + 2, |tracer| {
                let object = tracer.register(object);
                // An exit from within `__index` leaves the interpreter only the method to set.
                tracer.snapshot();
                tracer.set_register(to + 1, object);
                tracer.get(object, key)
            })?,
            Length { to, from } => self.assign(to..to + 1, |tracer| {
                let value = tracer.register(from);
                tracer.length(value)
            })?,

            NewTable { to, .. } => {
                let table = self.new_table(to)?;
                self.set_register(to, table);
            }
            SetList {
                table,
                count,
                first_key,
            } => self.set_list(table, count, first_key)?,
            Concat { to, first, last } => {
                self.assign(to..to + 1, |tracer| tracer.concat(first..last + 1))?
            }
            Closure { to, index } => self.new_closure(to, index)?,

            Arithmetic { op, to, operands } => self.assign(to..to + 1, |tracer| {
                let operands = operands.map(|operand| tracer.operand(operand));
                tracer.arithmetic(op, operands)
            })?,
            Not { to, from } => {
                let value = self.register(from);
                let is_falsy = self.has_truth(value, false);
                let result = self.boolean(is_falsy);
                self.set_register(to, result);
            }

            Jump { .. } => return self.jump(pc),
            Compare {
                comparison,
                operands,
                jumps_if,
            } => return self.compare(comparison, operands, jumps_if),
            Test {
                value,
                jumps_if,
                assigns,
            } => {
                let value = self.register(value);
                let is_taken = self.has_truth(value, jumps_if);
                return self.finish_test(is_taken, assigns.map(|to| (to, value)));
            }

            Call {
                function,
                arguments,
                results,
            } => self.call_instruction(function, arguments, results)?,
            TailCall {
                function,
                arguments,
            } => return self.tail_call_instruction(function, arguments),
            Return { first, count } => return self.return_instruction(first, count),

            ForPrepare { controls, target } => return self.prepare_for(controls, target),
            ForLoop { controls, .. } => return self.step_for(controls, true),
            IteratorCall {
                controls,
                function,
                results,
            } => self.call_iterator(controls, function, results)?,
            IteratorLoop {
                control,
                value,
                target,
            } => return self.iterate(control, value, target),
            Nothing => {}
        }
        Ok(pc + 1)
    }

    /// Whether a value is truthy, or else whether it is not.
    fn has_truth(&mut self, value: Value, truth: bool) -> Val {
        let is_truthy = self.is_truthy(value);
        if truth {
            is_truthy
        } else {
            self.ir.not(is_truthy)
        }
    }

    fn indexed(&mut self, object: Indexed) -> Traced<Value> {
        match object {
            Indexed::Register(register) => Ok(self.register(register)),
            Indexed::Upvalue(index) => self.upvalue(index),
        }
    }

    /// Traces an instruction that may call a metamethod, unless its guards have failed too often.
    /// `specialise` gives `None`, having changed nothing, where it has nothing better than the
    /// generic routine.
    fn unless_failing<T>(
        &mut self,
        specialise: impl FnOnce(&mut Self) -> Traced<Option<T>>,
    ) -> Traced<Option<T>> {
        if self.failures() < GENERIC_AFTER {
            specialise(self)
        } else {
            Ok(None)
        }
    }

    /// Such an instruction that writes these registers, the first of them with its result.
    fn assign(
        &mut self,
        written: Range<u32>,
        specialise: impl FnOnce(&mut Self) -> Traced<Option<Value>>,
    ) -> Traced {
        match self.unless_failing(specialise)? {
            Some(value) => self.set_register(written.start, value),
            None => _ = self.run_generic(written),
        }
        Ok(())
    }

    fn get(&mut self, object: Value, key: Operand) -> Traced<Option<Value>> {
        match self.body().field_name(key) {
            Some(name) => self.get_field(object, name),
            None => {
                let key = self.operand(key);
                self.get_index(object, key)
            }
        }
    }

    fn set(&mut self, object: Indexed, key: Operand, value: Operand) -> Traced {
        let done = self.unless_failing(|tracer| {
            let (object, name) = (tracer.indexed(object)?, tracer.body().field_name(key));
            let (key, value) = (tracer.operand(key), tracer.operand(value));
            let is_done = match name {
                Some(name) => tracer.set_field(object, name, value)?,
                None => tracer.set_index(object, key, value)?,
            };
            Ok(is_done.then_some(()))
        })?;
        if done.is_none() {
            self.run_generic(0..0);
        }
        Ok(())
    }

    fn compare(
        &mut self,
        comparison: Comparison,
        operands: [Operand; 2],
        jumps_if: bool,
    ) -> Traced<usize> {
        let result = self.unless_failing(|tracer| {
            let operands = operands.map(|operand| tracer.operand(operand));
            match comparison {
                Comparison::Equal => tracer.equality(operands),
                _ => tracer.order(operands, comparison == Comparison::LessEqual),
            }
        })?;
        let is_taken = match result {
            Some(value) => self.has_truth(value, jumps_if),
            None => {
                let distance = self.run_generic(0..0);
                self.ir.with_word(Op::Equal, distance, 1)
            }
        };
        self.finish_test(is_taken, None)
    }

    /// Leaves for the interpreter if the current instruction has never run. If it has run without
    /// leaving feedback, as it does when it fails, the result says to use the generic routine.
    pub(super) fn without_feedback<T>(&mut self) -> Traced<Option<T>> {
        if self.failures() == 0 {
            self.leave(Reason::NewPath)
        } else {
            Ok(None)
        }
    }

    /// Has the generic routine run the instruction, which sets these registers. Gives the distance
    /// to the next instruction.
    pub(super) fn run_generic(&mut self, written: Range<u32>) -> Val {
        self.trace.generic.push(self.place());
        self.flush();
        let first = self.frame().base;
        let args = [
            self.address_of(first),
            self.word(std::ptr::from_ref(self.instr()) as usize),
        ];
        let distance = self.routine(Routine::RunInstruction, &args);
        self.rebase(distance, first);
        for register in written {
            let slot = self.slot(first + register as usize);
            *slot = Slot {
                capture: slot.capture,
                ..Slot::default()
            };
        }
        distance
    }

    /// After a call, which may have moved the stack, whose second result is the address of `slot`.
    pub(super) fn rebase(&mut self, call: Val, slot: usize) {
        let address = self.second(call);
        self.state.base =
            self.ir
                .with_word(Op::Add, address, (-super::state::offset_of(slot)).into());
        self.note_change();
    }

    fn concat(&mut self, registers: Range<u32>) -> Traced<Option<Value>> {
        if self.instr().seen() == 0 {
            return self.without_feedback();
        } else if self.instr().seen() & seen::OTHER != 0 || registers.len() > SCRATCH_SLOTS {
            return Ok(None);
        }
        let parts: Vec<_> = registers.map(|register| self.register(register)).collect();
        self.join(&parts).map(Some)
    }

    /// Concatenates strings and numbers.
    pub(super) fn join(&mut self, parts: &[Value]) -> Traced<Value> {
        let (scratch, count) = (
            self.word(self.environment.scratch()),
            self.word(parts.len()),
        );
        for (offset, part) in (0..).step_by(SLOT_SIZE as usize).zip(parts) {
            self.ir.store(
                Access::new(Class::Volatile, 8, offset),
                scratch,
                Val::default(),
                part.bits,
            );
            self.ir.store(
                Access::new(Class::Volatile, 1, offset + 8),
                scratch,
                Val::default(),
                part.tag,
            );
        }
        let string = self.checked_routine(Routine::Concat, &[scratch, count])?;
        Ok(self.tagged(Tag::Str, string))
    }
}
