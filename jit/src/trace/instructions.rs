//! From each instruction to the code that traces it.

use std::ops::Range;

use grua_runtime::bytecode::OpCode;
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
        let next = self.trace_by_opcode()?;
        self.clear_above_results();
        Ok(next)
    }

    fn trace_by_opcode(&mut self) -> Traced<usize> {
        let (instruction, pc) = (self.instruction(), self.frame().pc);
        let (a, b, c) = (instruction.a(), instruction.b(), instruction.c());
        let value = match instruction.op() {
            OpCode::Move => Some(self.register(b)),
            OpCode::LoadK => Some(self.constant(self.body().constants[instruction.bx() as usize])),
            OpCode::LoadKx => Some(self.constant(
                self.body().constants[self.frame().proto.source.code[pc + 1].ax() as usize],
            )),
            OpCode::LoadBool => {
                let value = self.constant(b != 0);
                self.set_register(a, value);
                return Ok(pc + 1 + usize::from(c != 0));
            }
            OpCode::LoadNil => {
                let nil = self.nil();
                (a..=a + b).for_each(|register| self.set_register(register, nil));
                None
            }
            OpCode::GetUpval => Some(self.upvalue(b)?),
            OpCode::SetUpval => {
                let value = self.register(a);
                self.set_upvalue(b, value);
                None
            }
            OpCode::Not => {
                let value = self.register(b);
                let is_truthy = self.is_truthy(value);
                let is_falsy = self.ir.not(is_truthy);
                Some(self.boolean(is_falsy))
            }
            OpCode::Jmp => return self.jump(pc),
            op @ (OpCode::Test | OpCode::TestSet) => {
                let value = self.register(if op == OpCode::Test { a } else { b });
                let is_truthy = self.is_truthy(value);
                let is_taken = if c != 0 {
                    is_truthy
                } else {
                    self.ir.not(is_truthy)
                };
                return self.finish_test(is_taken, (op == OpCode::TestSet).then_some(value));
            }
            OpCode::Call => return self.call_instruction().map(|()| pc + 1),
            OpCode::TailCall => return self.tail_call_instruction(),
            OpCode::TForCall => return self.call_iterator().map(|()| pc + 1),
            OpCode::Return => return self.return_instruction(),
            OpCode::Vararg => return self.vararg_instruction().map(|()| pc + 1),
            OpCode::ForPrep => return self.prepare_for(),
            OpCode::ForLoop => return self.step_for(true),
            OpCode::TForLoop => return self.iterate(),
            OpCode::NewTable => Some(self.new_table()?),
            OpCode::SetList => return self.set_list().map(|()| pc + 1),
            OpCode::Closure => return self.new_closure().map(|()| pc + 1),
            OpCode::ExtraArg => None,
            _ => return self.trace_operator(),
        };
        value.inspect(|&value| self.set_register(a, value));
        Ok(pc + 1)
    }

    /// Traces an instruction that may call a metamethod. Each kind gives `None`, having changed
    /// nothing, where it has nothing better than the generic routine.
    fn trace_operator(&mut self) -> Traced<usize> {
        let (instruction, pc) = (self.instruction(), self.frame().pc);
        let (op, a, b, c) = (
            instruction.op(),
            instruction.a(),
            instruction.b(),
            instruction.c(),
        );
        let result = match op {
            _ if self.failures() >= GENERIC_AFTER => None,
            OpCode::GetTabUp | OpCode::GetTable | OpCode::SelfOp => {
                let object = if op == OpCode::GetTabUp {
                    self.upvalue(b)?
                } else {
                    self.register(b)
                };
                if op == OpCode::SelfOp {
                    // An exit from within `__index` leaves the interpreter only the method to set.
                    self.snapshot();
                    self.set_register(a + 1, object);
                }
                match self.body().field_name(c) {
                    Some(name) => self.get_field(object, name)?,
                    None => {
                        let key = self.operand(c);
                        self.get_index(object, key)?
                    }
                }
            }
            OpCode::SetTabUp | OpCode::SetTable => {
                let object = if op == OpCode::SetTabUp {
                    self.upvalue(a)?
                } else {
                    self.register(a)
                };
                let (key, value) = (self.operand(b), self.operand(c));
                let is_done = match self.body().field_name(b) {
                    Some(name) => self.set_field(object, name, value)?,
                    None => self.set_index(object, key, value)?,
                };
                if !is_done {
                    self.run_generic(0..0);
                }
                return Ok(pc + 1);
            }
            OpCode::Len => {
                let value = self.register(b);
                self.length(value)?
            }
            OpCode::Concat => self.concat(b..c + 1)?,
            OpCode::Eq | OpCode::Lt | OpCode::Le => {
                let operands = [self.operand(b), self.operand(c)];
                if op == OpCode::Eq {
                    self.equality(operands)?
                } else {
                    self.order(operands, op == OpCode::Le)?
                }
            }
            _ => {
                let first = self.operand(b);
                let second = if matches!(op, OpCode::Unm | OpCode::BNot) {
                    first
                } else {
                    self.operand(c)
                };
                self.arithmetic(
                    op.arith_op().expect("no other instruction is left"),
                    [first, second],
                )?
            }
        };
        match result {
            Some(value) if op.is_test() => {
                let holds = self.is_truthy(value);
                return self.finish_comparison(holds);
            }
            None if op.is_test() => {
                let distance = self.run_generic(0..0);
                let is_taken = self.ir.with_word(Op::Equal, distance, 1);
                return self.finish_test(is_taken, None);
            }
            Some(value) => self.set_register(a, value),
            None if matches!(op, OpCode::SetTabUp | OpCode::SetTable) => _ = self.run_generic(0..0),
            None => _ = self.run_generic(a..a + 1 + u32::from(op == OpCode::SelfOp)),
        }
        Ok(pc + 1)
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
