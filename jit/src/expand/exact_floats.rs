//! `%` and `^` on floats, inline wherever that provably gives the bits that the C library would.

use super::Expander;
use crate::emit::{ALMOST_ALWAYS, Reached, SOMETIMES};
use crate::ir::{Helper, Op, Val};

/// Whether `pow` is known to err by under 0.515 units in the last place, for results between
/// 2^-100 and 2^100. That of glibc and of musl does.
const HAS_ACCURATE_POW: bool = cfg!(target_os = "linux");
/// An error that this factor leaves under half a unit is under 0.481. The other neighbour of the
/// exact result is then too far from it for `pow` to give that one.
const MARGIN: f64 = 1.04;

impl Expander<'_> {
    /// `quick` if the condition holds, and otherwise the result of a helper on the floats' bits.
    fn unless_inexact(
        &mut self,
        is_exact: Val,
        quick: Val,
        helper: Helper,
        args: [Val; 2],
    ) -> Reached<Val> {
        let [result] = self.fork(is_exact, ALMOST_ALWAYS, |this, is_exact| {
            if is_exact {
                return Ok([quick]);
            }
            let words = args.map(|float| this.ir().emit(Op::AsWord, &[float]));
            let [bits, _] = this.call(helper, &words);
            Ok([this.ir().emit(Op::AsFloat, &[bits])])
        })?;
        Ok(result)
    }

    /// `a - q * b`, rounded once, is between 0 and `b` only if `q` is the true quotient.
    pub(super) fn float_modulo(&mut self, a: Val, b: Val) -> Reached<Val> {
        let graph = &self.copier.ir.graph;
        if !self.environment.has_fused_multiply
            || graph
                .float(b)
                .is_some_and(|b| b <= 0.0 || graph.float(a).is_some())
        {
            return Ok(self.call(Helper::FloatMod, &[a, b])[0]);
        }
        let quotient = self.ir().emit(Op::FloatDiv, &[a, b]);
        let whole = self.round(quotient, Op::Floor);
        let ir = self.ir();
        let (negated, zero, one) = (ir.emit(Op::FloatNegate, &[b]), ir.float(0.0), ir.float(1.0));
        let rest = ir.emit(Op::MultiplyAdd, &[whole, negated, a]);
        let (is_short, is_positive) = (
            ir.emit(Op::FloatLess, &[rest, b]),
            ir.emit(Op::FloatLess, &[zero, a]),
        );
        let [result] = self.fork(is_positive, SOMETIMES, |this, is_positive| {
            let ir = this.ir();
            let is_natural = ir.emit(Op::FloatLessEqual, &[zero, rest]);
            let (mut quick, mut is_exact) = (rest, ir.both(is_short, is_natural));
            if !is_positive {
                // A zero keeps the dividend's sign. Lua finds signs by a product, which must not underflow.
                let (is_zero, signed) = (
                    ir.emit(Op::FloatEqual, &[rest, zero]),
                    ir.emit(Op::FloatMul, &[a, zero]),
                );
                let is_large = ir.emit(Op::FloatLessEqual, &[one, b]);
                (quick, is_exact) = (
                    ir.select(is_zero, signed, rest),
                    ir.both(is_exact, is_large),
                );
            }
            this.unless_inexact(is_exact, quick, Helper::FloatModOfBits, [a, b])
                .map(|result| [result])
        })?;
        Ok(result)
    }

    pub(super) fn power(&mut self, base: Val, exponent: Val) -> Reached<Val> {
        let is_inline = HAS_ACCURATE_POW && self.environment.has_fused_multiply;
        let ir = self.ir();
        let (quick, error, factor) = match (ir.graph.float(base), ir.graph.float(exponent)) {
            (Some(2.0), _) if HAS_ACCURATE_POW && ir.graph[exponent].op == Op::ToFloat => {
                return self.power_of_two(base, exponent);
            }
            (_, Some(2.0)) if is_inline => {
                let square = ir.emit(Op::FloatMul, &[base, base]);
                let negated = ir.emit(Op::FloatNegate, &[square]);
                (
                    square,
                    ir.emit(Op::MultiplyAdd, &[base, base, negated]),
                    ir.float(MARGIN),
                )
            }
            (_, Some(0.5)) if is_inline => {
                let (root, half) = (ir.emit(Op::Sqrt, &[base]), ir.float(MARGIN / 2.0));
                let negated = ir.emit(Op::FloatNegate, &[root]);
                (
                    root,
                    ir.emit(Op::MultiplyAdd, &[negated, root, base]),
                    ir.emit(Op::FloatDiv, &[half, root]),
                )
            }
            _ => return Ok(self.call(Helper::Pow, &[base, exponent])[0]),
        };
        let (pushed, bits) = (
            ir.emit(Op::MultiplyAdd, &[error, factor, quick]),
            ir.emit(Op::AsWord, &[quick]),
        );
        let biased = ir.with_word(Op::ShiftRight, bits, 52);
        let scale = ir.with_word(Op::Add, biased, 100 - 1023);
        let conditions = [
            ir.with_word(Op::Below, scale, 200),
            ir.emit(Op::FloatEqual, &[pushed, quick]),
        ];
        let is_exact = ir.emit(Op::Both, &conditions);
        self.unless_inexact(is_exact, quick, Helper::PowOfBits, [base, exponent])
    }

    fn power_of_two(&mut self, two: Val, exponent: Val) -> Reached<Val> {
        let ir = self.ir();
        let integer = ir.graph[exponent].args[0];
        let (scale, biased) = (
            ir.with_word(Op::Add, integer, 1022),
            ir.with_word(Op::Add, integer, 1023),
        );
        let (is_normal, bits) = (
            ir.with_word(Op::Below, scale, 2046),
            ir.with_word(Op::ShiftLeft, biased, 52),
        );
        let quick = ir.emit(Op::AsFloat, &[bits]);
        self.unless_inexact(is_normal, quick, Helper::PowOfBits, [two, exponent])
    }
}
