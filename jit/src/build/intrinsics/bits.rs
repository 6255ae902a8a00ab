//! The `bit32` library.

use grua_runtime::number::ArithOp;
use grua_runtime::object::Intrinsic;

use super::{Results, one};
use crate::build::Builder;
use crate::ir::{Op, Val};

const MASK: i64 = u32::MAX as i64;

impl Builder<'_> {
    pub(super) fn bit32_function(&mut self, intrinsic: Intrinsic, args: &[Val]) -> Results {
        // The operator, and the operands that follow the first.
        let (op, others) = match (intrinsic, args.len()) {
            (Intrinsic::Bit32And, 1..) => (ArithOp::BAnd, &args[1..]),
            (Intrinsic::Bit32Or, 1..) => (ArithOp::BOr, &args[1..]),
            (Intrinsic::Bit32Xor, 1..) => (ArithOp::BXor, &args[1..]),
            (Intrinsic::Bit32Not, 1..) => (ArithOp::BNot, &args[..1]),
            (Intrinsic::Bit32LeftShift, 2..) => (ArithOp::Shl, &args[1..2]),
            (Intrinsic::Bit32RightShift, 2..) => (ArithOp::Shr, &args[1..2]),
            _ => return Ok(None),
        };
        let first = self.as_integer(args[0])?;
        let mut word = self.ir.with_word(Op::And, first, MASK);
        for &other in others {
            let operand = self.as_integer(other)?;
            word = self.bitwise(op, word, operand)?;
        }
        one(self.ir.with_word(Op::And, word, MASK))
    }
}
