//! Arithmetic and bitwise operators.

use grua_runtime::interpreter::seen;
use grua_runtime::number::ArithOp;
use grua_runtime::value::Tag;

use super::merge::{SOMETIMES, USUALLY};
use super::values::Value;
use super::{Traced, Tracer};
use crate::cause::Reason;
use crate::ir::{Op, Routine, Val};

pub(super) const NUMBERS: u32 = (Tag::Int.bit() | Tag::Float.bit()) as u32;

impl Tracer<'_> {
    /// The pairs of number types that two operands may have: what has been seen, as far as it agrees
    /// with what is known. It is empty if they are not numbers, or nothing has been seen.
    pub(super) fn number_pairs(&self, operands: [Value; 2]) -> u32 {
        let allowed = |value, ints, floats| match self.known_tag(value) {
            Some(Tag::Int) => ints,
            Some(Tag::Float) => floats,
            Some(_) => 0,
            None => seen::NUMBERS,
        };
        let possible = allowed(
            operands[0],
            seen::INT_INT | seen::INT_FLOAT,
            seen::FLOAT_INT | seen::FLOAT_FLOAT,
        ) & allowed(
            operands[1],
            seen::INT_INT | seen::FLOAT_INT,
            seen::INT_FLOAT | seen::FLOAT_FLOAT,
        );
        let seen = self.instr().seen();
        match possible & seen {
            _ if possible.count_ones() == 1 => possible,
            _ if seen & !seen::NUMBERS != 0 => 0,
            0 if seen != 0 => possible,
            likely => likely,
        }
    }

    /// Guards each operand that has one type in all of `pairs`.
    pub(super) fn guard_pairs(&mut self, operands: [Value; 2], pairs: u32) -> Traced {
        for (operand, ints) in operands.into_iter().zip([
            seen::INT_INT | seen::INT_FLOAT,
            seen::INT_INT | seen::FLOAT_INT,
        ]) {
            if pairs & !ints == 0 {
                self.guard_tag(operand, Tag::Int)?;
            } else if pairs & ints == 0 {
                self.guard_tag(operand, Tag::Float)?;
            }
        }
        Ok(())
    }

    pub(super) fn are_ints(&mut self, operands: [Value; 2]) -> Val {
        let conditions = operands.map(|operand| self.has_tag(operand, Tag::Int));
        self.ir.pure(Op::Both, &conditions)
    }

    pub(super) fn arithmetic(
        &mut self,
        op: ArithOp,
        operands: [Value; 2],
    ) -> Traced<Option<Value>> {
        let pairs = self.number_pairs(operands);
        if pairs == 0 {
            return if self.instr().seen() == 0 {
                self.without_feedback()
            } else {
                self.binary_metamethod(op.into(), operands)
            };
        }
        self.guard_pairs(operands, pairs)?;
        if op.is_bitwise() {
            let (a, b) = (
                self.number_as_int(operands[0])?,
                self.number_as_int(operands[1])?,
            );
            let result = self.bitwise(op, a, b);
            return Ok(Some(self.int(result)));
        }
        if !matches!(op, ArithOp::Div | ArithOp::Pow) {
            self.keep_to_floats(operands, pairs)?;
        }
        let mut are_ints = self.are_ints(operands);
        if matches!(op, ArithOp::Div | ArithOp::Pow) {
            are_ints = self.ir.truth(false);
        } else if pairs & seen::INT_INT == 0 {
            self.guard_not(are_ints, Reason::Type)?;
        }
        let is_either = self.ir.known_truth(are_ints).is_none();
        let [result, float] = self.fork(are_ints, SOMETIMES, |tracer, are_ints| {
            if are_ints {
                let result = tracer.int_arithmetic(op, operands[0].bits, operands[1].bits)?;
                let float = if is_either {
                    tracer.ir.pure(Op::ToFloat, &[result])
                } else {
                    tracer.ir.float(0.0)
                };
                return Ok([tracer.int(result), tracer.float(float)]);
            }
            let (a, b) = (
                tracer.number_as_float(operands[0])?,
                tracer.number_as_float(operands[1])?,
            );
            let result = tracer.float_arithmetic(op, a, b)?;
            Ok([tracer.float(result); 2])
        })?;
        if is_either {
            let float = self.ir.pure(Op::AsFloat, &[float.bits]);
            self.floats.insert(result, (float, self.ir.block()));
        }
        Ok(Some(result))
    }

    pub(super) fn guard_float(&mut self, value: Value) -> Traced<Val> {
        self.guard_tag(value, Tag::Float)?;
        Ok(self.ir.pure(Op::AsFloat, &[value.bits]))
    }

    pub(super) fn guard_number(&mut self, value: Value) -> Traced {
        let pair = self.ir.with_word(Op::Or, value.tag, 1);
        let is_number = self.ir.with_word(Op::Equal, pair, Tag::Float as i64);
        self.guard(is_number, Reason::Type).map(drop)
    }

    /// Guards that a value is a number, and gives it as a float.
    pub(super) fn number_as_float(&mut self, value: Value) -> Traced<Val> {
        if let Some(&(float, block)) = self.floats.get(&value)
            && self.ir.is_dominated_by(block)
        {
            return Ok(float);
        }
        self.float_of(value, |_| Ok(()))
    }

    /// The same, with more guards for an integer.
    pub(super) fn float_of(
        &mut self,
        value: Value,
        check: impl Fn(&mut Self) -> Traced,
    ) -> Traced<Val> {
        let is_float = self.has_tag(value, Tag::Float);
        let [float] = self.fork(is_float, USUALLY, |tracer, is_float| {
            if !is_float {
                tracer.guard_int(value)?;
                check(tracer)?;
            }
            let float = tracer.ir.pure(
                if is_float { Op::AsFloat } else { Op::ToFloat },
                &[value.bits],
            );
            Ok([tracer.float(float)])
        })?;
        let float = self.ir.pure(Op::AsFloat, &[float.bits]);
        if self.known_tag(value).is_none() {
            self.floats.insert(value, (float, self.ir.block()));
        }
        Ok(float)
    }

    /// Guards that a value is a number with an integer value, and gives that.
    pub(super) fn number_as_int(&mut self, value: Value) -> Traced<Val> {
        let is_int = self.has_tag(value, Tag::Int);
        let [int] = self.fork(is_int, SOMETIMES, |tracer, is_int| {
            if is_int {
                return Ok([value]);
            }
            let float = tracer.guard_float(value)?;
            let int = tracer.whole_to_int(float)?;
            let back = tracer.ir.pure(Op::ToFloat, &[int]);
            let is_whole = tracer.ir.pure(Op::FloatEqual, &[back, float]);
            tracer.guard(is_whole, Reason::Range)?;
            Ok([tracer.int(int)])
        })?;
        Ok(int.bits)
    }

    /// Guards that a float is well within the range of the integers, and truncates it.
    pub(super) fn whole_to_int(&mut self, float: Val) -> Traced<Val> {
        let (size, limit) = (
            self.ir.pure(Op::FloatAbs, &[float]),
            self.ir.float(-(i64::MIN as f64)),
        );
        let fits = self.ir.pure(Op::FloatLess, &[size, limit]);
        self.guard(fits, Reason::Range)?;
        Ok(self.ir.pure(Op::ToWord, &[float]))
    }

    pub(super) fn round(&mut self, float: Val, is_up: bool) -> Val {
        match (self.environment.has_rounding, is_up) {
            (true, _) => self
                .ir
                .pure(if is_up { Op::Ceil } else { Op::Floor }, &[float]),
            (false, _) => self.routine(
                if is_up {
                    Routine::SoftCeil
                } else {
                    Routine::SoftFloor
                },
                &[float],
            ),
        }
    }

    fn float_arithmetic(&mut self, op: ArithOp, a: Val, b: Val) -> Traced<Val> {
        Ok(match op {
            ArithOp::Add => self.ir.pure(Op::FloatAdd, &[a, b]),
            ArithOp::Sub => self.ir.pure(Op::FloatSub, &[a, b]),
            ArithOp::Mul => self.ir.pure(Op::FloatMul, &[a, b]),
            ArithOp::Div => self.ir.pure(Op::FloatDiv, &[a, b]),
            ArithOp::Mod => self.float_modulo(a, b)?,
            ArithOp::Pow => self.power(a, b)?,
            ArithOp::Unm => self.ir.pure(Op::FloatNegate, &[a]),
            _ => {
                let quotient = self.ir.pure(Op::FloatDiv, &[a, b]);
                self.round(quotient, false)
            }
        })
    }

    fn int_arithmetic(&mut self, op: ArithOp, a: Val, b: Val) -> Traced<Val> {
        Ok(match op {
            ArithOp::Add => self.ir.pure(Op::Add, &[a, b]),
            ArithOp::Sub => self.ir.pure(Op::Sub, &[a, b]),
            ArithOp::Mul => self.ir.pure(Op::Mul, &[a, b]),
            ArithOp::Unm => self.ir.pure(Op::Sub, &[Val::default(), a]),
            _ => self.int_division(a, b, op == ArithOp::Mod)?,
        })
    }

    /// The quotient rounded down, or the remainder that goes with it.
    pub(super) fn int_division(&mut self, a: Val, b: Val, is_remainder: bool) -> Traced<Val> {
        let divisor = self.ir.known_word(b);
        if let Some(divisor @ 1..) = divisor
            && divisor.count_ones() == 1
        {
            return Ok(if is_remainder {
                self.ir.with_word(Op::And, a, divisor - 1)
            } else {
                self.ir
                    .with_word(Op::ShiftSigned, a, divisor.ilog2().into())
            });
        }
        let (quotient, proof) = if divisor.map_or(self.failures() == 0, |divisor| divisor > 0) {
            let is_positive = self.ir.pure(Op::Less, &[Val::default(), b]);
            let proof = if divisor.is_some() {
                Val::default()
            } else {
                self.guard(is_positive, Reason::Range)?
            };
            // Rounding a negative quotient down is rounding its complement towards zero.
            let sign = self.ir.with_word(Op::ShiftSigned, a, 63);
            let natural = self.ir.pure(Op::Xor, &[a, sign]);
            let quotient = self.ir.pure(Op::Divide, &[natural, b, proof]);
            (self.ir.pure(Op::Xor, &[quotient, sign]), Some(proof))
        } else {
            let is_set = self.is_set(b);
            self.guard(is_set, Reason::Range)?;
            (self.routine(Routine::IntFloorDiv, &[a, b]), None)
        };
        if !is_remainder {
            return Ok(quotient);
        }
        let product = self.ir.pure(Op::Mul, &[quotient, b]);
        let rest = self.ir.pure(Op::Sub, &[a, product]);
        Ok(proof.map_or(rest, |proof| self.ir.pure(Op::Remainder, &[rest, b, proof])))
    }

    pub(super) fn bitwise(&mut self, op: ArithOp, a: Val, b: Val) -> Val {
        match op {
            ArithOp::BAnd => self.ir.pure(Op::And, &[a, b]),
            ArithOp::BOr => self.ir.pure(Op::Or, &[a, b]),
            ArithOp::BXor => self.ir.pure(Op::Xor, &[a, b]),
            ArithOp::BNot => self.ir.with_word(Op::Xor, a, -1),
            _ => {
                // A negative count shifts the other way, and one of 64 or more leaves nothing.
                let (forward, backward) = if op == ArithOp::Shl {
                    (Op::ShiftLeft, Op::ShiftRight)
                } else {
                    (Op::ShiftRight, Op::ShiftLeft)
                };
                let (negated, zero) = (self.ir.pure(Op::Sub, &[Val::default(), b]), Val::default());
                let (is_forward, is_backward) = (
                    self.ir.with_word(Op::Below, b, 64),
                    self.ir.with_word(Op::Below, negated, 64),
                );
                let (shifted, reversed) = (
                    self.ir.pure(forward, &[a, b]),
                    self.ir.pure(backward, &[a, negated]),
                );
                if self.failures() == 0
                    && self.ir.known_truth(is_forward).is_none()
                    && !self.state.is_committed
                    && self.guard(is_forward, Reason::Range).is_ok()
                {
                    return shifted;
                }
                let otherwise = self.select(is_backward, reversed, zero);
                self.select(is_forward, shifted, otherwise)
            }
        }
    }
}
