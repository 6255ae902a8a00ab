//! The `math` library.

use std::f64::consts::PI;

use grua_runtime::object::Intrinsic;
use grua_runtime::value::Tag;

use super::{Results, one};
use crate::cause::Reason;
use crate::ir::{Op, Routine, Val};
use crate::trace::merge::SOMETIMES;
use crate::trace::values::Value;
use crate::trace::{Traced, Tracer};

/// The routine of a function from one float to one.
fn unary_routine(intrinsic: Intrinsic) -> Option<Routine> {
    Some(match intrinsic {
        Intrinsic::MathAcos => Routine::Acos,
        Intrinsic::MathAsin => Routine::Asin,
        Intrinsic::MathCos => Routine::Cos,
        Intrinsic::MathCosh => Routine::Cosh,
        Intrinsic::MathExp => Routine::Exp,
        Intrinsic::MathLog10 => Routine::Log10,
        Intrinsic::MathSin => Routine::Sin,
        Intrinsic::MathSinh => Routine::Sinh,
        Intrinsic::MathTan => Routine::Tan,
        Intrinsic::MathTanh => Routine::Tanh,
        _ => return None,
    })
}

impl Tracer<'_> {
    pub(super) fn math_function(&mut self, intrinsic: Intrinsic, args: &[Value]) -> Results {
        use Intrinsic::*;
        let float = match (intrinsic, args) {
            (MathRandom, _) => return self.random(args),
            (MathAbs | MathCeil | MathFloor | MathToInteger, &[x, ..]) => {
                return self.by_subtype(intrinsic, x).and_then(one);
            }
            (MathMax | MathMin, &[first, ref rest @ ..]) => {
                return self
                    .extreme(first, rest, intrinsic == MathMax)
                    .and_then(one);
            }
            (MathModf, &[x, ..]) => return self.modf(x),
            (MathFmod, &[a, b, ..]) => return self.fmod(a, b).and_then(one),
            (MathType, &[x, ..]) => return self.subtype(x),
            (MathUlt, &[a, b, ..]) => {
                let ints = [self.number_as_int(a)?, self.number_as_int(b)?];
                let holds = self.ir.pure(Op::Below, &ints);
                return one(self.boolean(holds));
            }
            (MathFrexp, &[x, ..]) => {
                let x = self.number_as_float(x)?;
                let (fraction, exponent) = (
                    self.routine(Routine::FrexpFraction, &[x]),
                    self.routine(Routine::FrexpExponent, &[x]),
                );
                return Ok(Some(vec![self.float(fraction), self.int(exponent)]));
            }
            (MathLdexp, &[x, exponent, ..]) => {
                let args = [self.number_as_float(x)?, self.number_as_int(exponent)?];
                self.routine(Routine::Ldexp, &args)
            }
            (MathPow | MathAtan, &[x, y, ..]) => {
                let args = [self.number_as_float(x)?, self.number_as_float(y)?];
                if intrinsic == MathPow {
                    self.power(args[0], args[1])?
                } else {
                    self.routine(Routine::Atan2, &args)
                }
            }
            (MathLog, &[x, base, ..]) => {
                let (x, base) = (self.number_as_float(x)?, self.number_as_float(base)?);
                self.logarithm(x, base)?
            }
            (MathAtan | MathDeg | MathLog | MathRad | MathSqrt, &[x, ..]) => {
                let (x, factor) = (
                    self.number_as_float(x)?,
                    self.ir.float(if intrinsic == MathDeg {
                        180.0 / PI
                    } else {
                        PI / 180.0
                    }),
                );
                let unit = self.ir.float(1.0);
                match intrinsic {
                    MathAtan => self.routine(Routine::Atan2, &[x, unit]),
                    MathLog => self.routine(Routine::Log, &[x]),
                    MathSqrt => self.ir.pure(Op::Sqrt, &[x]),
                    _ => self.ir.pure(Op::FloatMul, &[x, factor]),
                }
            }
            (_, &[x, ..]) if let Some(routine) = unary_routine(intrinsic) => {
                let x = self.number_as_float(x)?;
                self.routine(routine, &[x])
            }
            _ => return Ok(Option::None),
        };
        one(self.float(float))
    }

    /// The functions that treat integers and floats apart.
    fn by_subtype(&mut self, intrinsic: Intrinsic, x: Value) -> Traced<Value> {
        let is_int = self.has_tag(x, Tag::Int);
        let [result] = self.fork(is_int, SOMETIMES, |tracer, is_int| {
            let int = match intrinsic {
                Intrinsic::MathAbs if is_int => {
                    let sign = tracer.ir.with_word(Op::ShiftSigned, x.bits, 63);
                    let flipped = tracer.ir.pure(Op::Xor, &[x.bits, sign]);
                    tracer.ir.pure(Op::Sub, &[flipped, sign])
                }
                _ if is_int => x.bits,
                Intrinsic::MathAbs => {
                    let float = tracer.guard_float(x)?;
                    let size = tracer.ir.pure(Op::FloatAbs, &[float]);
                    return Ok([tracer.float(size)]);
                }
                Intrinsic::MathToInteger => tracer.number_as_int(x)?,
                _ => {
                    let float = tracer.guard_float(x)?;
                    let whole = tracer.round(float, intrinsic == Intrinsic::MathCeil);
                    tracer.whole_to_int(whole)?
                }
            };
            Ok([tracer.int(int)])
        })?;
        Ok(result)
    }

    fn extreme(&mut self, mut best: Value, others: &[Value], is_max: bool) -> Traced<Value> {
        self.guard_number(best)?;
        for &other in others {
            let is_better = self.compare_numbers(
                if is_max { [best, other] } else { [other, best] },
                Op::FloatLess,
            )?;
            best = if [best, other]
                .iter()
                .all(|&value| self.known_tag(value) == Some(Tag::Float))
            {
                let [other, best] =
                    [other, best].map(|value| self.ir.pure(Op::AsFloat, &[value.bits]));
                let chosen = self.select(is_better, other, best);
                self.float(chosen)
            } else {
                Value {
                    tag: self.select(is_better, other.tag, best.tag),
                    bits: self.select(is_better, other.bits, best.bits),
                }
            };
        }
        Ok(best)
    }

    fn modf(&mut self, x: Value) -> Results {
        let is_int = self.has_tag(x, Tag::Int);
        let parts = self.fork(is_int, SOMETIMES, |tracer, is_int| {
            if is_int {
                return Ok([x, tracer.constant(0.0)]);
            }
            let float = tracer.guard_float(x)?;
            let int = tracer.whole_to_int(float)?;
            let (whole, zero) = (tracer.ir.pure(Op::ToFloat, &[int]), tracer.ir.float(0.0));
            let (is_whole, rest) = (
                tracer.ir.pure(Op::FloatEqual, &[float, whole]),
                tracer.ir.pure(Op::FloatSub, &[float, whole]),
            );
            let fraction = tracer.select(is_whole, zero, rest);
            Ok([tracer.int(int), tracer.float(fraction)])
        })?;
        Ok(Some(parts.to_vec()))
    }

    fn fmod(&mut self, a: Value, b: Value) -> Traced<Value> {
        let are_ints = self.are_ints([a, b]);
        let [result] = self.fork(are_ints, SOMETIMES, |tracer, are_ints| {
            if are_ints {
                // This agrees with `%` only where neither is negative.
                let either = tracer.ir.pure(Op::Or, &[a.bits, b.bits]);
                let is_negative = tracer.ir.with_word(Op::Less, either, 0);
                tracer.guard_not(is_negative, Reason::Range)?;
                let rest = tracer.int_division(a.bits, b.bits, true)?;
                return Ok([tracer.int(rest)]);
            }
            let floats = [tracer.number_as_float(a)?, tracer.number_as_float(b)?];
            let rest = tracer.routine(Routine::Fmod, &floats);
            Ok([tracer.float(rest)])
        })?;
        Ok(result)
    }

    fn logarithm(&mut self, x: Val, base: Val) -> Traced<Val> {
        const SPECIAL: [(f64, Routine); 2] = [(2.0, Routine::Log2), (10.0, Routine::Log10)];
        let mut is_special = |tracer: &mut Self, index: usize| {
            let special = tracer.ir.float(SPECIAL[index].0);
            Ok(tracer.ir.pure(Op::FloatEqual, &[base, special]))
        };
        let [result] = self.dispatch(0..3, &mut is_special, &mut |tracer, index| {
            let result = match SPECIAL.get(index) {
                Some(&(_, routine)) => tracer.routine(routine, &[x]),
                None => {
                    let logarithms = [x, base].map(|float| tracer.routine(Routine::Log, &[float]));
                    tracer.ir.pure(Op::FloatDiv, &logarithms)
                }
            };
            Ok([tracer.float(result)])
        })?;
        Ok(self.ir.pure(Op::AsFloat, &[result.bits]))
    }

    fn subtype(&mut self, x: Value) -> Results {
        let (Ok(integer), Ok(float)) = (
            self.vm.heap.new_string(b"integer"),
            self.vm.heap.new_string(b"float"),
        ) else {
            return Ok(None);
        };
        let ([integer, float], is_int) = (
            [integer, float].map(|name| self.constant(name)),
            self.has_tag(x, Tag::Int),
        );
        let (is_number, name) = (
            self.has_tag_in(x.tag, crate::trace::arithmetic::NUMBERS),
            self.select(is_int, integer.bits, float.bits),
        );
        one(Value {
            tag: self.select(is_number, integer.tag, Val::default()),
            bits: self.select(is_number, name, Val::default()),
        })
    }

    fn random(&mut self, args: &[Value]) -> Results {
        let range = match *args {
            [] => None,
            [high] => Some((self.ir.word(1), self.number_as_int(high)?)),
            [low, high] => Some((self.number_as_int(low)?, self.number_as_int(high)?)),
            _ => return Ok(None),
        };
        let span = range.map(|(low, high)| (low, high, self.ir.pure(Op::Sub, &[high, low])));
        if let Some((low, high, span)) = span {
            for is_bad in [
                self.ir.pure(Op::Less, &[high, low]),
                self.ir.with_word(Op::Less, span, 0),
            ] {
                self.guard_not(is_bad, Reason::Range)?;
            }
        }
        let float = self.routine(Routine::Random, &[]);
        self.note_change();
        let Some((low, _, span)) = span else {
            return one(self.float(float));
        };
        let (span, unit) = (self.ir.pure(Op::ToFloat, &[span]), self.ir.float(1.0));
        let count = self.ir.pure(Op::FloatAdd, &[span, unit]);
        let scaled = self.ir.pure(Op::FloatMul, &[float, count]);
        let offset = self.ir.pure(Op::ToWord, &[scaled]);
        let int = self.ir.pure(Op::Add, &[offset, low]);
        one(self.int(int))
    }
}
