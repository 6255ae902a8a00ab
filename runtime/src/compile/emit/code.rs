//! The growing list of instructions, and the jumps in it that have no target yet.

use std::mem;

use crate::bytecode::fallible::{TryGrow, try_trimmed};
use crate::bytecode::{Instruction, OpCode};
use crate::syntax::{Error, Limit, Result};

/// The address of an instruction.
pub type Pc = u32;

/// Jumps that will share a target. Until they get it, each but the last points at the next, so the
/// list needs no storage of its own. Knowing both ends makes joining two lists a single step.
///
/// A jump that belongs to a `TestSet` can deliver the tested value to a register of the target's
/// choice. Where the target wants no value, the instruction becomes a plain `Test`.
#[derive(Clone, Copy, PartialEq, Eq)]
#[must_use]
pub struct Jumps {
    first: Pc,
    last: Pc,
}

impl Jumps {
    pub const NONE: Jumps = Jumps::single(Pc::MAX);

    pub const fn single(pc: Pc) -> Jumps {
        Jumps {
            first: pc,
            last: pc,
        }
    }

    pub fn is_empty(self) -> bool {
        self.first == Pc::MAX
    }

    /// Takes the first jump off the list. After that, its link may be overwritten.
    fn pop(&mut self, code: &Code) -> Option<Pc> {
        let Jumps { first, last } = *self;
        if self.is_empty() {
            return None;
        } else if first == last {
            *self = Jumps::NONE;
        } else {
            self.first = (first + 1).wrapping_add_signed(code.at(first).sbx());
        }
        Some(first)
    }
}

impl Default for Jumps {
    fn default() -> Self {
        Jumps::NONE
    }
}

#[derive(Default)]
pub struct Code {
    instructions: Vec<Instruction>,
    lines: Vec<u32>,
    /// The source line for new instructions: that of the last token the parser has consumed.
    pub line: u32,
    /// The latest address that a jump may go to. What is emitted there must not be merged into the
    /// instruction before.
    last_target: Pc,
    /// Jumps to the next instruction. They wait for it, since if that is a jump too they can go
    /// straight to its target.
    arriving: Jumps,
}

impl Code {
    pub fn size(&self) -> usize {
        size_of_val(&*self.instructions) + size_of_val(&*self.lines)
    }

    /// The address of the next instruction.
    #[inline]
    pub fn next_pc(&self) -> Pc {
        self.instructions.len() as Pc
    }

    #[inline]
    pub fn at(&self, pc: Pc) -> Instruction {
        self.instructions[pc as usize]
    }

    #[inline]
    pub fn edit(&mut self, pc: Pc, change: impl FnOnce(Instruction) -> Instruction) {
        let instruction = &mut self.instructions[pc as usize];
        *instruction = change(*instruction);
    }

    pub fn emit(&mut self, instruction: Instruction) -> Result<Pc> {
        let pc = self.next_pc();
        if !self.arriving.is_empty() {
            let arriving = mem::take(&mut self.arriving);
            self.aim_all(arriving, pc)?;
        }
        Limit::Instructions.check_room(pc as usize)?;
        self.instructions.try_push(instruction)?;
        self.lines.try_push(self.line)?;
        Ok(pc)
    }

    #[inline]
    pub fn abc(&mut self, op: OpCode, a: u32, b: u32, c: u32) -> Result<Pc> {
        self.emit(Instruction::abc(op, a, b, c))
    }

    /// Sets `count` registers to nil, if possible by widening the previous instruction.
    pub fn load_nil(&mut self, first: u32, count: u32) -> Result<()> {
        let end = first + count;
        if self.last_target < self.next_pc()
            && let Some(previous) = self.instructions.last_mut()
            && previous.op() == OpCode::LoadNil
        {
            let previous_end = previous.a() + previous.b() + 1;
            if first <= previous_end && previous.a() <= end {
                let (first, end) = (first.min(previous.a()), end.max(previous_end));
                *previous = previous.with_a(first).with_b(end - first - 1);
                return Ok(());
            }
        }
        self.abc(OpCode::LoadNil, first, count - 1, 0).map(drop)
    }

    /// Moves the last instruction to another source line.
    pub fn attribute_last_to(&mut self, line: u32) {
        if let Some(last) = self.lines.last_mut() {
            *last = line;
        }
    }

    pub fn remove_last(&mut self) {
        self.instructions.pop();
        self.lines.pop();
    }

    /// The address of the next instruction, as the target of jumps.
    pub fn label(&mut self) -> Pc {
        self.last_target = self.next_pc();
        self.last_target
    }

    /// Emits a jump, and returns it along with the jumps that were to arrive at it.
    pub fn jump(&mut self) -> Result<Jumps> {
        let arriving = mem::take(&mut self.arriving);
        let pc = self.emit(Instruction::asbx(OpCode::Jmp, 0, 0))?;
        self.join(Jumps::single(pc), arriving)
    }

    /// Emits a test and its jump, and returns the address of the jump.
    pub fn test_and_jump(&mut self, op: OpCode, a: u32, b: u32, c: u32) -> Result<Pc> {
        self.abc(op, a, b, c)?;
        self.emit(Instruction::asbx(OpCode::Jmp, 0, 0))
    }

    /// Inverts the outcome on which the jump of a comparison is taken.
    pub fn negate(&mut self, jump: Pc) {
        self.edit(jump - 1, |comparison| comparison.with_a(comparison.a() ^ 1));
    }

    #[inline]
    pub fn join(&mut self, front: Jumps, back: Jumps) -> Result<Jumps> {
        if back.is_empty() {
            return Ok(front);
        } else if front.is_empty() {
            return Ok(back);
        }
        self.aim(front.last, back.first)?;
        Ok(Jumps {
            first: front.first,
            last: back.last,
        })
    }

    /// Sends `jumps` to the next instruction.
    pub fn land(&mut self, jumps: Jumps) -> Result<()> {
        self.label();
        self.arriving = self.join(self.arriving, jumps)?;
        Ok(())
    }

    /// Sends `jumps` to an instruction that exists, or to the next one.
    pub fn send(&mut self, jumps: Jumps, target: Pc) -> Result<()> {
        if target == self.next_pc() {
            self.land(jumps)
        } else {
            self.aim_all(jumps, target)
        }
    }

    /// Sends those of `jumps` that can deliver a value to `with_value`, with that value in
    /// `register`, and the others to `without_value`.
    pub fn deliver(
        &mut self,
        mut jumps: Jumps,
        register: u32,
        with_value: Pc,
        without_value: Pc,
    ) -> Result<()> {
        while let Some(jump) = jumps.pop(self) {
            let Some(test) = self.test_set_of(jump) else {
                self.aim(jump, without_value)?;
                continue;
            };
            if test.b() == register {
                self.drop_value(jump);
            } else {
                self.edit(jump - 1, |test| test.with_a(register));
            }
            self.aim(jump, with_value)?;
        }
        Ok(())
    }

    /// Whether every one of `jumps` can deliver a value.
    pub fn all_have_values(&self, mut jumps: Jumps) -> bool {
        std::iter::from_fn(|| jumps.pop(self)).all(|jump| self.test_set_of(jump).is_some())
    }

    pub fn drop_values(&mut self, mut jumps: Jumps) {
        while let Some(jump) = jumps.pop(self) {
            self.drop_value(jump);
        }
    }

    /// Makes `jumps` close the upvalues of the registers from `level` up.
    pub fn close_upvalues(&mut self, mut jumps: Jumps, level: u32) {
        while let Some(jump) = jumps.pop(self) {
            self.edit(jump, |jump| jump.with_a(level + 1));
        }
    }

    /// The instructions and their lines.
    pub fn finish(self) -> Result<(Vec<Instruction>, Vec<u32>)> {
        Ok((try_trimmed(self.instructions)?, try_trimmed(self.lines)?))
    }

    fn aim_all(&mut self, mut jumps: Jumps, target: Pc) -> Result<()> {
        while let Some(jump) = jumps.pop(self) {
            self.drop_value(jump);
            self.aim(jump, target)?;
        }
        Ok(())
    }

    fn aim(&mut self, jump: Pc, target: Pc) -> Result<()> {
        let offset = target.wrapping_sub(jump + 1) as i32;
        if offset.unsigned_abs() > Instruction::MAX_SBX as u32 {
            return Err(Error::JumpTooLong);
        }
        self.edit(jump, |jump| jump.with_sbx(offset));
        Ok(())
    }

    fn test_set_of(&self, jump: Pc) -> Option<Instruction> {
        let test = self.at(jump.checked_sub(1)?);
        (test.op() == OpCode::TestSet).then_some(test)
    }

    fn drop_value(&mut self, jump: Pc) {
        if let Some(test) = self.test_set_of(jump) {
            self.edit(jump - 1, |_| {
                Instruction::abc(OpCode::Test, test.b(), 0, test.c())
            });
        }
    }
}
