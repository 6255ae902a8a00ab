//! From the encoding of Lua 5.3's instructions to what they do.

use super::{
    CONSTANT_BIT, Comparison, FIELDS_PER_FLUSH, Indexed, OpCode, Operand, Operation, Prototype,
    decode_size_hint,
};
use crate::number::ArithOp;

#[inline(always)]
fn operand(field: u32) -> Operand {
    match field.checked_sub(CONSTANT_BIT) {
        Some(index) => Operand::Constant(index),
        None => Operand::Register(field),
    }
}

impl Prototype {
    /// What each instruction does, in order.
    #[inline]
    pub fn operations(&self) -> impl ExactSizeIterator<Item = Operation> + Clone {
        (0..self.code.len()).map(
            #[inline(always)]
            |pc| self.operation(pc),
        )
    }

    /// What the instruction at `pc` does. The function has been compiled or verified.
    // Inlined, this and the caller's `match` become one.
    #[inline(always)]
    pub fn operation(&self, pc: usize) -> Operation {
        use Operation::*;
        let instruction = self.code[pc];
        let (a, b, c) = (instruction.a(), instruction.b(), instruction.c());
        let target = (pc + 1).wrapping_add_signed(instruction.sbx() as isize);
        let extra = || self.code[pc + 1].ax();
        let operands = [operand(b), operand(c)];
        let get = |object| Get {
            to: a,
            object,
            key: operand(c),
        };
        let set = |object| Set {
            object,
            key: operand(b),
            value: operand(c),
        };
        let binary = |op| Arithmetic {
            op,
            to: a,
            operands,
        };
        let unary = |op| Arithmetic {
            op,
            to: a,
            operands: [Operand::Register(b); 2],
        };
        let compare = |comparison| Compare {
            comparison,
            operands,
            jumps_if: a != 0,
        };
        let test = |value, assigns| Test {
            value,
            jumps_if: c != 0,
            assigns,
        };
        #[rustfmt::skip]
        let operation = match instruction.op() {
            OpCode::Move => Move { to: a, from: b },
            OpCode::LoadK => LoadConstant { to: a, index: instruction.bx() },
            OpCode::LoadKx => LoadConstant { to: a, index: extra() },
            OpCode::LoadBool => LoadBool { to: a, truth: b != 0, skips: c != 0 },
            OpCode::LoadNil => LoadNil { first: a, count: b + 1 },
            OpCode::GetUpval => GetUpvalue { to: a, index: b },
            OpCode::SetUpval => SetUpvalue { index: b, from: a },
            OpCode::Vararg => Vararg { first: a, count: b.checked_sub(1) },

            OpCode::GetTabUp => get(Indexed::Upvalue(b)),
            OpCode::GetTable => get(Indexed::Register(b)),
            OpCode::SetTabUp => set(Indexed::Upvalue(a)),
            OpCode::SetTable => set(Indexed::Register(a)),
            OpCode::SelfOp => Method { to: a, object: b, key: operand(c) },
            OpCode::Len => Length { to: a, from: b },

            OpCode::NewTable => NewTable { to: a, elements: decode_size_hint(b), fields: decode_size_hint(c) },
            OpCode::SetList => {
                let batch = if c == 0 { extra() } else { c };
                let first_key = (batch as usize - 1) * FIELDS_PER_FLUSH as usize + 1;
                SetList { table: a, count: (b != 0).then_some(b), first_key }
            }
            OpCode::Concat => Concat { to: a, first: b, last: c },
            OpCode::Closure => Closure { to: a, index: instruction.bx() },

            OpCode::Add => binary(ArithOp::Add),
            OpCode::Sub => binary(ArithOp::Sub),
            OpCode::Mul => binary(ArithOp::Mul),
            OpCode::Mod => binary(ArithOp::Mod),
            OpCode::Pow => binary(ArithOp::Pow),
            OpCode::Div => binary(ArithOp::Div),
            OpCode::IDiv => binary(ArithOp::IDiv),
            OpCode::BAnd => binary(ArithOp::BAnd),
            OpCode::BOr => binary(ArithOp::BOr),
            OpCode::BXor => binary(ArithOp::BXor),
            OpCode::Shl => binary(ArithOp::Shl),
            OpCode::Shr => binary(ArithOp::Shr),
            OpCode::Unm => unary(ArithOp::Unm),
            OpCode::BNot => unary(ArithOp::BNot),
            OpCode::Not => Not { to: a, from: b },

            OpCode::Jmp => Jump { target, closes: a.checked_sub(1) },
            OpCode::Eq => compare(Comparison::Equal),
            OpCode::Lt => compare(Comparison::Less),
            OpCode::Le => compare(Comparison::LessEqual),
            OpCode::Test => test(a, None),
            OpCode::TestSet => test(b, Some(a)),

            OpCode::Call => Call { function: a, arguments: b.checked_sub(1), results: c.checked_sub(1) },
            OpCode::TailCall => TailCall { function: a, arguments: b.checked_sub(1) },
            OpCode::Return => Return { first: a, count: b.checked_sub(1) },

            OpCode::ForPrep => ForPrepare { controls: a, target },
            OpCode::ForLoop => ForLoop { controls: a, target },
            OpCode::TForCall => IteratorCall { controls: a, function: a + 3, results: c },
            OpCode::TForLoop => IteratorLoop { control: a, value: a + 1, target },
            OpCode::ExtraArg => Nothing,
        };
        operation
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Instruction, RegisterSet};
    use super::*;

    fn function(code: &[Instruction]) -> Prototype {
        Prototype {
            code: code.into(),
            ..Prototype::default()
        }
    }

    #[test]
    fn an_operand_may_be_in_the_next_word() {
        let source = function(&[
            Instruction::abx(OpCode::LoadKx, 2, 0),
            Instruction::extra_arg(300_000),
            Instruction::abc(OpCode::SetList, 1, 7, 0),
            Instruction::extra_arg(600),
        ]);
        let expected = [
            Operation::LoadConstant {
                to: 2,
                index: 300_000,
            },
            Operation::Nothing,
            Operation::SetList {
                table: 1,
                count: Some(7),
                first_key: 29_951,
            },
            Operation::Nothing,
        ];
        assert!(source.operations().eq(expected));
    }

    #[test]
    fn a_jump_has_its_target_and_the_first_register_to_close() {
        let jumps = [(0, 1), (1, -2), (4, -1)].map(|(a, by)| Instruction::asbx(OpCode::Jmp, a, by));
        let expected = [(2, None), (0, Some(0)), (2, Some(3))]
            .map(|(target, closes)| Operation::Jump { target, closes });
        assert!(function(&jumps).operations().eq(expected));
    }

    #[test]
    fn values_up_to_an_open_top_are_not_counted_as_read() {
        // f(x, ...)
        let source = function(&[
            Instruction::abc(OpCode::Vararg, 5, 0, 0),
            Instruction::abc(OpCode::Call, 3, 0, 1),
        ]);
        assert_eq!(source.operation(0).leaves_open_from(), Some(5));
        assert_eq!(source.operation(1).takes_open_from(), Some(4));
        assert_eq!(source.reads(1), RegisterSet::range(3..5));
    }
}
