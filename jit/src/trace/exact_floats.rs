//! `%` and `^` on floats, inline wherever that provably gives the bits that the C library would.

use super::merge::{ALMOST_ALWAYS, SOMETIMES};
use super::{Traced, Tracer};
use crate::ir::{Op, Routine, Val};

/// Whether `pow` is known to err by under 0.515 units in the last place, for results between
/// 2^-100 and 2^100. That of glibc and of musl does.
const HAS_ACCURATE_POW: bool = cfg!(target_os = "linux");
/// An error that this factor leaves under half a unit is under 0.481. The other neighbour of the
/// exact result is then too far from it for `pow` to give that one.
const MARGIN: f64 = 1.04;

impl Tracer<'_> {
    /// `quick` if the condition holds, and otherwise the result of a routine on the floats' bits.
    fn unless_inexact(
        &mut self,
        is_exact: Val,
        quick: Val,
        routine: Routine,
        args: [Val; 2],
    ) -> Traced<Val> {
        let [result] = self.fork(is_exact, ALMOST_ALWAYS, |tracer, is_exact| {
            if is_exact {
                return Ok([tracer.float(quick)]);
            }
            let words = args.map(|float| tracer.ir.pure(Op::AsWord, &[float]));
            let bits = tracer.routine(routine, &words);
            let float = tracer.ir.pure(Op::AsFloat, &[bits]);
            Ok([tracer.float(float)])
        })?;
        Ok(self.ir.pure(Op::AsFloat, &[result.bits]))
    }

    fn constant_float(&self, float: Val) -> Option<f64> {
        if let Op::Float(bits) = self.ir.graph[float].op {
            Some(f64::from_bits(bits))
        } else {
            None
        }
    }

    /// `a - q * b`, rounded once, is between 0 and `b` only if `q` is the true quotient.
    pub(super) fn float_modulo(&mut self, a: Val, b: Val) -> Traced<Val> {
        if !self.environment.has_fused_multiply
            || self
                .constant_float(b)
                .is_some_and(|b| b <= 0.0 || self.constant_float(a).is_some())
        {
            return Ok(self.routine(Routine::FloatMod, &[a, b]));
        }
        let quotient = self.ir.pure(Op::FloatDiv, &[a, b]);
        let (whole, negated) = (
            self.round(quotient, false),
            self.ir.pure(Op::FloatNegate, &[b]),
        );
        let rest = self.ir.pure(Op::MultiplyAdd, &[whole, negated, a]);
        let (zero, one) = (self.ir.float(0.0), self.ir.float(1.0));
        let (is_short, is_positive) = (
            self.ir.pure(Op::FloatLess, &[rest, b]),
            self.ir.pure(Op::FloatLess, &[zero, a]),
        );
        let [result] = self.fork(is_positive, SOMETIMES, |tracer, is_positive| {
            let is_natural = tracer.ir.pure(Op::FloatLessEqual, &[zero, rest]);
            let is_exact = tracer.ir.pure(Op::Both, &[is_short, is_natural]);
            let (quick, is_exact) = if is_positive {
                (rest, is_exact)
            } else {
                // A zero keeps the dividend's sign. Lua finds signs by a product, which must not underflow.
                let (is_zero, signed) = (
                    tracer.ir.pure(Op::FloatEqual, &[rest, zero]),
                    tracer.ir.pure(Op::FloatMul, &[a, zero]),
                );
                let is_large = tracer.ir.pure(Op::FloatLessEqual, &[one, b]);
                (
                    tracer.select(is_zero, signed, rest),
                    tracer.ir.pure(Op::Both, &[is_exact, is_large]),
                )
            };
            let result = tracer.unless_inexact(is_exact, quick, Routine::FloatModOfBits, [a, b])?;
            Ok([tracer.float(result)])
        })?;
        Ok(self.ir.pure(Op::AsFloat, &[result.bits]))
    }

    pub(super) fn power(&mut self, base: Val, exponent: Val) -> Traced<Val> {
        let is_inline = HAS_ACCURATE_POW && self.environment.has_fused_multiply;
        let (quick, error, factor) =
            match (self.constant_float(base), self.constant_float(exponent)) {
                (Some(base), Some(exponent))
                    if let power = grua_runtime::number::float_pow(base, exponent)
                        && !power.is_nan() =>
                {
                    return Ok(self.ir.float(power));
                }
                (Some(2.0), _) if HAS_ACCURATE_POW && self.ir.graph[exponent].op == Op::ToFloat => {
                    return self.power_of_two(base, exponent);
                }
                (_, Some(2.0)) if is_inline => {
                    let square = self.ir.pure(Op::FloatMul, &[base, base]);
                    let negated = self.ir.pure(Op::FloatNegate, &[square]);
                    (
                        square,
                        self.ir.pure(Op::MultiplyAdd, &[base, base, negated]),
                        self.ir.float(MARGIN),
                    )
                }
                (_, Some(0.5)) if is_inline => {
                    let (root, half) =
                        (self.ir.pure(Op::Sqrt, &[base]), self.ir.float(MARGIN / 2.0));
                    let negated = self.ir.pure(Op::FloatNegate, &[root]);
                    (
                        root,
                        self.ir.pure(Op::MultiplyAdd, &[negated, root, base]),
                        self.ir.pure(Op::FloatDiv, &[half, root]),
                    )
                }
                _ => return Ok(self.routine(Routine::Pow, &[base, exponent])),
            };
        let (pushed, bits) = (
            self.ir.pure(Op::MultiplyAdd, &[error, factor, quick]),
            self.ir.pure(Op::AsWord, &[quick]),
        );
        let biased = self.ir.with_word(Op::ShiftRight, bits, 52);
        let scale = self.ir.with_word(Op::Add, biased, 100 - 1023);
        let conditions = [
            self.ir.with_word(Op::Below, scale, 200),
            self.ir.pure(Op::FloatEqual, &[pushed, quick]),
        ];
        let is_exact = self.ir.pure(Op::Both, &conditions);
        self.unless_inexact(is_exact, quick, Routine::PowOfBits, [base, exponent])
    }

    fn power_of_two(&mut self, two: Val, exponent: Val) -> Traced<Val> {
        let int = self.ir.graph[exponent].args[0];
        let (scale, biased) = (
            self.ir.with_word(Op::Add, int, 1022),
            self.ir.with_word(Op::Add, int, 1023),
        );
        let (is_normal, bits) = (
            self.ir.with_word(Op::Below, scale, 2046),
            self.ir.with_word(Op::ShiftLeft, biased, 52),
        );
        let quick = self.ir.pure(Op::AsFloat, &[bits]);
        self.unless_inexact(is_normal, quick, Routine::PowOfBits, [two, exponent])
    }
}
