//! The `math` library.

use std::f64::consts::PI;

use grua_runtime::number::ArithOp;
use grua_runtime::object::Intrinsic;
use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::{Results, one};
use crate::build::Builder;
use crate::emit::{Reached, SOMETIMES};
use crate::ir::{Helper, Lua, Op, Reason, Relation, Val};

/// The helper of a function from one float to one.
fn unary_helper(intrinsic: Intrinsic) -> Option<Helper> {
    Some(match intrinsic {
        Intrinsic::MathAcos => Helper::Acos,
        Intrinsic::MathAsin => Helper::Asin,
        Intrinsic::MathCos => Helper::Cos,
        Intrinsic::MathCosh => Helper::Cosh,
        Intrinsic::MathExp => Helper::Exp,
        Intrinsic::MathLog => Helper::Log,
        Intrinsic::MathLog10 => Helper::Log10,
        Intrinsic::MathSin => Helper::Sin,
        Intrinsic::MathSinh => Helper::Sinh,
        Intrinsic::MathTan => Helper::Tan,
        Intrinsic::MathTanh => Helper::Tanh,
        _ => return None,
    })
}

impl Builder<'_> {
    pub(super) fn math_function(&mut self, intrinsic: Intrinsic, args: &[Val]) -> Results {
        use Intrinsic::*;
        one(match (intrinsic, args) {
            (MathRandom, _) => return self.random(args),
            (MathAbs | MathCeil | MathFloor, &[x, ..]) => self.by_subtype(intrinsic, x)?,
            (MathToInteger, &[x, ..]) => self.as_integer(x)?,
            (MathMax | MathMin, &[first, ref rest @ ..]) => {
                self.extreme(first, rest, intrinsic == MathMax)?
            }
            (MathModf, &[x, ..]) => return self.modf(x),
            (MathFmod, &[a, b, ..]) => self.fmod(a, b)?,
            (MathType, &[x, ..]) => return Ok(self.subtype(x).map(|name| vec![name])),
            (MathUlt, &[a, b, ..]) => {
                let integers = [self.as_integer(a)?, self.as_integer(b)?];
                let holds = self.ir.emit(Op::Below, &integers);
                self.boolean(holds)
            }
            (MathFrexp, &[x, ..]) => {
                let x = self.as_float(x)?;
                let parts = [Helper::FrexpFraction, Helper::FrexpExponent]
                    .map(|helper| self.ir.emit(Lua::Helper(helper), &[x]));
                return Ok(Some(parts.to_vec()));
            }
            (MathLdexp, &[x, exponent, ..]) => {
                let args = [self.as_float(x)?, self.as_integer(exponent)?];
                self.ir.emit(Lua::Helper(Helper::Ldexp), &args)
            }
            (MathPow, &[x, y, ..]) => self.on_floats(Lua::Power, &[x, y])?,
            (MathAtan, &[y, ref rest @ ..]) => {
                let x = rest.first().copied().unwrap_or_else(|| self.ir.float(1.0));
                self.on_floats(Lua::Helper(Helper::Atan2), &[y, x])?
            }
            (MathLog, &[x, base, ..]) => self.logarithm(x, base)?,
            (MathSqrt, &[x, ..]) => self.on_floats(Op::Sqrt, &[x])?,
            (MathDeg | MathRad, &[x, ..]) => {
                let factor = self.ir.float(if intrinsic == MathDeg {
                    180.0 / PI
                } else {
                    PI / 180.0
                });
                self.on_floats(Op::FloatMul, &[x, factor])?
            }
            (_, &[x, ..]) if let Some(helper) = unary_helper(intrinsic) => {
                self.on_floats(Lua::Helper(helper), &[x])?
            }
            _ => return Ok(Option::None),
        })
    }

    /// An operation on floats, given numbers of either subtype.
    fn on_floats(&mut self, op: impl Into<Op>, numbers: &[Val]) -> Reached<Val> {
        let floats: Vec<_> = numbers
            .iter()
            .map(|&number| self.as_float(number))
            .collect::<Reached<_>>()?;
        Ok(self.ir.emit(op, &floats))
    }

    /// Guards that a float is well within the range of the integers, and truncates it.
    fn truncate(&mut self, float: Val) -> Reached<Val> {
        let fits = self.ir.fits_integer(float);
        self.guard(fits, Reason::Range)?;
        Ok(self.ir.emit(Op::ToWord, &[float]))
    }

    /// The functions that treat integers and floats apart.
    fn by_subtype(&mut self, intrinsic: Intrinsic, x: Val) -> Reached<Val> {
        let is_integer = self.ir.has_type(x, Tag::Int);
        self.choose(is_integer, SOMETIMES, |builder, is_integer| {
            let (x, ir) = (
                builder.expect(x, if is_integer { Tag::Int } else { Tag::Float })?,
                &mut builder.ir,
            );
            match intrinsic {
                Intrinsic::MathAbs if is_integer => {
                    let sign = ir.with_word(Op::ShiftSigned, x, 63);
                    let flipped = ir.emit(Op::Xor, &[x, sign]);
                    Ok(ir.emit(Op::Sub, &[flipped, sign]))
                }
                Intrinsic::MathAbs => Ok(ir.emit(Op::FloatAbs, &[x])),
                _ if is_integer => Ok(x),
                _ => {
                    let whole = ir.emit(
                        if intrinsic == Intrinsic::MathCeil {
                            Op::Ceil
                        } else {
                            Op::Floor
                        },
                        &[x],
                    );
                    builder.truncate(whole)
                }
            }
        })
    }

    fn extreme(&mut self, first: Val, others: &[Val], is_max: bool) -> Reached<Val> {
        let mut best = self.expect(first, Tags::NUMBERS)?;
        for &other in others {
            self.expect(other, Tags::NUMBERS)?;
            let is_better = self.compare_numbers(
                Relation::Less,
                if is_max { [best, other] } else { [other, best] },
            )?;
            let is_better = self.ir.emit(Lua::IsTruthy, &[is_better]);
            best = self.ir.select(is_better, other, best);
        }
        Ok(best)
    }

    fn modf(&mut self, x: Val) -> Results {
        let (is_integer, zero) = (self.ir.has_type(x, Tag::Int), self.ir.float(0.0));
        let parts = self.fork(is_integer, SOMETIMES, |builder, is_integer| {
            if is_integer {
                return Ok([x, zero]);
            }
            let float = builder.expect(x, Tag::Float)?;
            let (integer, ir) = (builder.truncate(float)?, &mut builder.ir);
            let whole = ir.emit(Op::ToFloat, &[integer]);
            let (is_whole, rest) = (
                ir.emit(Op::FloatEqual, &[float, whole]),
                ir.emit(Op::FloatSub, &[float, whole]),
            );
            Ok([integer, ir.select(is_whole, zero, rest)])
        })?;
        Ok(Some(parts.to_vec()))
    }

    fn fmod(&mut self, a: Val, b: Val) -> Reached<Val> {
        let are_integers = self.are_integers([a, b]);
        self.choose(are_integers, SOMETIMES, |builder, are_integers| {
            if !are_integers {
                return builder.on_floats(Lua::Helper(Helper::Fmod), &[a, b]);
            }
            // This agrees with `%` only where neither is negative.
            let either = builder.ir.emit(Op::Or, &[a, b]);
            let is_negative = builder.ir.with_word(Op::Less, either, 0);
            builder.guard_not(is_negative, Reason::Range)?;
            builder.on_numbers(Lua::Arithmetic(ArithOp::Mod, builder.caution()), &[a, b])
        })
    }

    fn logarithm(&mut self, x: Val, base: Val) -> Reached<Val> {
        const SPECIAL: [(f64, Helper); 2] = [(2.0, Helper::Log2), (10.0, Helper::Log10)];
        let (x, base) = (self.as_float(x)?, self.as_float(base)?);
        let mut is_special = |builder: &mut Self, index: usize| {
            let special = builder.ir.float(SPECIAL[index].0);
            Ok(builder.ir.emit(Op::FloatEqual, &[base, special]))
        };
        let result = self.dispatch((&[0; 3], 0), &mut is_special, &mut |builder, index| {
            Ok([match SPECIAL.get(index) {
                Some(&(_, helper)) => builder.ir.emit(Lua::Helper(helper), &[x]),
                None => {
                    let logarithms =
                        [x, base].map(|float| builder.ir.emit(Lua::Helper(Helper::Log), &[float]));
                    builder.ir.emit(Op::FloatDiv, &logarithms)
                }
            }])
        });
        result.map(|[logarithm]| logarithm)
    }

    fn subtype(&mut self, x: Val) -> Option<Val> {
        let [integer, float] = [self.heap.string(b"integer")?, self.heap.string(b"float")?]
            .map(|name| self.constant(name));
        let (is_number, is_integer, nil) = (
            self.ir.has_type(x, Tags::NUMBERS),
            self.ir.has_type(x, Tag::Int),
            self.ir.nil(),
        );
        let name = self.ir.select(is_integer, integer, float);
        Some(self.ir.select(is_number, name, nil))
    }

    fn random(&mut self, args: &[Val]) -> Results {
        let (low, high) = match *args {
            [] => return one(self.change(Lua::Helper(Helper::Random), &[])),
            [high] => (self.ir.word(1), self.as_integer(high)?),
            [low, high] => (self.as_integer(low)?, self.as_integer(high)?),
            _ => return Ok(None),
        };
        let span = self.ir.emit(Op::Sub, &[high, low]);
        for is_bad in [
            self.ir.emit(Op::Less, &[high, low]),
            self.ir.with_word(Op::Less, span, 0),
        ] {
            self.guard_not(is_bad, Reason::Range)?;
        }
        let (float, ir) = (self.change(Lua::Helper(Helper::Random), &[]), &mut self.ir);
        let (span, unit) = (ir.emit(Op::ToFloat, &[span]), ir.float(1.0));
        let count = ir.emit(Op::FloatAdd, &[span, unit]);
        let scaled = ir.emit(Op::FloatMul, &[float, count]);
        let offset = ir.emit(Op::ToWord, &[scaled]);
        one(ir.emit(Op::Add, &[offset, low]))
    }
}
