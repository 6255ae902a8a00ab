//! From each instruction to the code that builds it.

use std::ops::Range;

use grua_runtime::bytecode::{Comparison, Indexed, Operand, Operation};

use super::Builder;
use super::state::Slot;
use crate::emit::Reached;
use crate::ir::{Helper, Lua, Op, Position, Reason, Val};
use crate::native::SCRATCH_SLOTS;
use crate::settings::tuning::GENERIC_AFTER;

impl Builder<'_> {
    /// Builds the current instruction, and gives the one that follows on this path.
    pub(super) fn build_instruction(&mut self) -> Reached<usize> {
        let operation = self.operation();
        let next = self.build_operation(operation)?;
        self.clear_above_results(operation);
        Ok(next)
    }

    fn build_operation(&mut self, operation: Operation) -> Reached<usize> {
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
                let nil = self.ir.nil();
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

            Get { to, object, key } => self.assign(to..to + 1, |builder| {
                let object = builder.indexed(object)?;
                builder.get(object, key)
            })?,
            Set { object, key, value } => self.set(object, key, value)?,
            Method { to, object, key } => self.assign(to..to + 2, |builder| {
                let object = builder.register(object);
                // An exit from within `__index` leaves the interpreter only the method to set.
                builder.frame_state();
                builder.set_register(to + 1, object);
                builder.get(object, key)
            })?,
            Length { to, from } => self.assign(to..to + 1, |builder| {
                let value = builder.register(from);
                builder.length(value)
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
                self.assign(to..to + 1, |builder| builder.concat(first..last + 1))?
            }
            Closure { to, index } => self.new_closure(to, index)?,

            Arithmetic { op, to, operands } => self.assign(to..to + 1, |builder| {
                let operands = operands.map(|operand| builder.operand(operand));
                builder.arithmetic(op, operands)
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
    fn has_truth(&mut self, value: Val, truth: bool) -> Val {
        let is_truthy = self.ir.emit(Lua::IsTruthy, &[value]);
        if truth {
            is_truthy
        } else {
            self.ir.not(is_truthy)
        }
    }

    fn indexed(&mut self, object: Indexed) -> Reached<Val> {
        match object {
            Indexed::Register(register) => Ok(self.register(register)),
            Indexed::Upvalue(index) => self.upvalue(index),
        }
    }

    /// Builds an instruction that may call a metamethod, unless its guards have failed too often.
    /// `specialise` gives `None`, having changed nothing, where it has nothing better than the
    /// generic path.
    fn unless_failing<T>(
        &mut self,
        specialise: impl FnOnce(&mut Self) -> Reached<Option<T>>,
    ) -> Reached<Option<T>> {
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
        specialise: impl FnOnce(&mut Self) -> Reached<Option<Val>>,
    ) -> Reached {
        match self.unless_failing(specialise)? {
            Some(value) => self.set_register(written.start, value),
            None => _ = self.run_generic(written),
        }
        Ok(())
    }

    fn get(&mut self, object: Val, key: Operand) -> Reached<Option<Val>> {
        match self.body().field_name(key) {
            Some(name) => self.get_field(object, name).map(Some),
            None => {
                let key = self.operand(key);
                self.get_index(object, key)
            }
        }
    }

    fn set(&mut self, object: Indexed, key: Operand, value: Operand) -> Reached {
        let done = self.unless_failing(|builder| {
            let (object, name) = (builder.indexed(object)?, builder.body().field_name(key));
            let (key, value) = (builder.operand(key), builder.operand(value));
            let is_done = match name {
                Some(name) => builder.set_field(object, name, value)?,
                None => builder.set_index(object, key, value)?,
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
    ) -> Reached<usize> {
        let result = self.unless_failing(|builder| {
            let operands = operands.map(|operand| builder.operand(operand));
            match comparison {
                Comparison::Equal => builder.equality(operands),
                _ => builder.order(operands, comparison == Comparison::LessEqual),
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
    /// leaving feedback, as it does when it fails, the result says to use the generic path.
    pub(super) fn without_feedback<T>(&mut self) -> Reached<Option<T>> {
        if self.failures() == 0 {
            self.leave(Reason::NewPath)
        } else {
            Ok(None)
        }
    }

    /// Has the interpreter's generic path run the instruction, which sets these registers. Gives the
    /// distance to the next instruction.
    pub(super) fn run_generic(&mut self, written: Range<u32>) -> Val {
        let (proto, pc, first) = (self.frame().proto, self.frame().pc, self.frame().base);
        self.trace.generic.push(Position::new(proto, pc));
        self.flush();
        let args = [
            self.address_of(first),
            self.word(std::ptr::from_ref(proto.instr(pc)) as usize),
        ];
        let distance =
            self.run_other_code(Lua::Helper(Helper::RunInstruction).into(), &args, first);
        for register in written {
            let slot = self.slot(first + register as usize);
            *slot = Slot::captured(slot.capture);
        }
        distance
    }

    /// Adds a call, which may move the stack, and whose second result is the address of `slot`.
    pub(super) fn run_other_code(&mut self, op: Op, args: &[Val], slot: usize) -> Val {
        let result = self.change(op, args);
        let address = self.ir.emit(Op::Second, &[result]);
        self.state.base = self.ir.emit(Lua::Offset(1 - slot as i32), &[address]);
        self.calls_out = true;
        result
    }

    fn concat(&mut self, registers: Range<u32>) -> Reached<Option<Val>> {
        if !self.feedback().has_run() {
            return self.without_feedback();
        } else if self.feedback().types().has_metamethod || registers.len() > SCRATCH_SLOTS {
            return Ok(None);
        }
        for (index, register) in (0..).zip(registers.clone()) {
            let part = self.register(register);
            self.ir.emit(Lua::ConcatPart(index), &[part]);
        }
        self.attempt(Lua::Concat(registers.len() as u32), &[])
            .map(Some)
    }
}
