//! Arithmetic and bitwise operators.

use grua_runtime::feedback::NumberPairs;
use grua_runtime::number::ArithOp;
use grua_runtime::value::Tag;

use super::Builder;
use crate::emit::Reached;
use crate::ir::{Lua, Op, Reason, Val};

impl Builder<'_> {
    /// Adds an operation on numbers of either subtype.
    pub(super) fn on_numbers(&mut self, op: Lua, args: &[Val]) -> Reached<Val> {
        if let Some(value) = self.ir.on_known_numbers(op, args) {
            return Ok(value);
        }
        let exit = self.exit(Reason::Type);
        self.ir.add(op, args, Some(exit))
    }

    /// Guards that a value is a number, and gives it as a float.
    pub(super) fn as_float(&mut self, value: Val) -> Reached<Val> {
        self.on_numbers(Lua::AsFloatValue(false), &[value])
    }

    /// Guards that a value is a number with an integer value, and gives that.
    pub(super) fn as_integer(&mut self, value: Val) -> Reached<Val> {
        self.on_numbers(Lua::AsIntegerValue, &[value])
    }

    pub(super) fn are_integers(&mut self, operands: [Val; 2]) -> Val {
        let conditions = operands.map(|operand| self.ir.has_type(operand, Tag::Int));
        self.ir.emit(Op::Both, &conditions)
    }

    /// The pairs of subtypes that two operands may have: what has been seen, as far as it agrees with
    /// what is known. Each operand that has one subtype in all of them is guarded for that. There are
    /// none if the operands are not numbers, or nothing has been seen.
    pub(super) fn expect_numbers(&mut self, operands: [Val; 2]) -> Reached<Option<NumberPairs>> {
        let (tags, seen) = (
            operands.map(|operand| self.tags_of(operand)),
            self.feedback().operands(),
        );
        let possible = NumberPairs::between(tags);
        let pairs = match possible.common(seen.numbers) {
            _ if tags.iter().all(|tags| tags.only().is_some()) => possible,
            _ if seen.has_others || seen.has_strings => return Ok(None),
            likely if likely.count() == 0 && self.feedback().has_run() => possible,
            likely => likely,
        };
        for (index, operand) in operands.into_iter().enumerate() {
            self.speculate(operand, pairs.side(index))?;
        }
        Ok((pairs.count() > 0).then_some(pairs))
    }

    pub(super) fn arithmetic(
        &mut self,
        op: ArithOp,
        operands @ [a, b]: [Val; 2],
    ) -> Reached<Option<Val>> {
        let Some(pairs) = self.expect_numbers(operands)? else {
            return if self.feedback().has_run() {
                self.binary_metamethod(op.into(), operands)
            } else {
                self.without_feedback()
            };
        };
        if op.is_bitwise() {
            let (a, b) = (self.as_integer(a)?, self.as_integer(b)?);
            return self.bitwise(op, a, b).map(Some);
        } else if !matches!(op, ArithOp::Div | ArithOp::Pow) {
            if pairs.has_two_integers() {
                return self
                    .on_numbers(Lua::Arithmetic(op, self.caution()), &operands)
                    .map(Some);
            }
            let are_integers = self.are_integers(operands);
            self.guard_not(are_integers, Reason::Type)?;
        }
        let (a, b) = (self.as_float(a)?, self.as_float(b)?);
        Ok(Some(self.ir.on_floats(op, a, b)))
    }

    /// On integers.
    pub(super) fn bitwise(&mut self, op: ArithOp, a: Val, b: Val) -> Reached<Val> {
        Ok(match op {
            ArithOp::BAnd => self.ir.emit(Op::And, &[a, b]),
            ArithOp::BOr => self.ir.emit(Op::Or, &[a, b]),
            ArithOp::BXor => self.ir.emit(Op::Xor, &[a, b]),
            ArithOp::BNot => self.ir.with_word(Op::Xor, a, -1),
            ArithOp::Shl => self.shift([Op::ShiftLeft, Op::ShiftRight], a, b)?,
            _ => self.shift([Op::ShiftRight, Op::ShiftLeft], a, b)?,
        })
    }

    /// A negative count shifts the other way, and one of 64 or more leaves nothing.
    fn shift(&mut self, [forward, backward]: [Op; 2], word: Val, count: Val) -> Reached<Val> {
        let (is_forward, shifted) = (
            self.ir.with_word(Op::Below, count, 64),
            self.ir.emit(forward, &[word, count]),
        );
        if self
            .ir
            .known_truth(is_forward)
            .unwrap_or(self.failures() == 0 && !self.state.is_committed)
        {
            return self.guard(is_forward, Reason::Range).map(|()| shifted);
        }
        let (ir, zero) = (&mut self.ir, Val::default());
        let negated = ir.emit(Op::Sub, &[zero, count]);
        let (is_backward, reversed) = (
            ir.with_word(Op::Below, negated, 64),
            ir.emit(backward, &[word, negated]),
        );
        let otherwise = ir.select(is_backward, reversed, zero);
        Ok(ir.select(is_forward, shifted, otherwise))
    }
}
