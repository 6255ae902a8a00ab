//! The `bit32` library.

use grua_runtime::number::ArithOp;
use grua_runtime::object::Intrinsic;

use super::{Results, one};
use crate::ir::Op;
use crate::trace::Tracer;
use crate::trace::values::Value;

const MASK: i64 = u32::MAX as i64;

impl Tracer<'_> {
    pub(super) fn bit32_function(&mut self, intrinsic: Intrinsic, args: &[Value]) -> Results {
        let (op, args) = match (intrinsic, args.len()) {
            (Intrinsic::Bit32And, 1..) => (ArithOp::BAnd, args),
            (Intrinsic::Bit32Or, 1..) => (ArithOp::BOr, args),
            (Intrinsic::Bit32Xor, 1..) => (ArithOp::BXor, args),
            (Intrinsic::Bit32Not, 1..) => (ArithOp::BNot, &args[..1]),
            (Intrinsic::Bit32LeftShift, 2..) => (ArithOp::Shl, &args[..2]),
            (Intrinsic::Bit32RightShift, 2..) => (ArithOp::Shr, &args[..2]),
            _ => return Ok(None),
        };
        let first = self.number_as_int(args[0])?;
        let mut word = self.ir.with_word(Op::And, first, MASK);
        for &arg in if op == ArithOp::BNot {
            args
        } else {
            &args[1..]
        } {
            let operand = self.number_as_int(arg)?;
            word = self.bitwise(op, word, operand);
        }
        let word = self.ir.with_word(Op::And, word, MASK);
        one(self.int(word))
    }
}
