//! Numbers of either subtype, and integer division.

use grua_runtime::number::ArithOp;
use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::Expander;
use super::values::Parts;
use crate::emit::{Reached, SOMETIMES, USUALLY};
use crate::ir::{Caution, Helper, Op, Reason, Relation, Type, Val};

impl Expander<'_> {
    /// Forks on whether a number has the likelier of its subtypes, and guards that it has the other
    /// if not. `arm` is told which it has.
    fn by_subtype(
        &mut self,
        number: Val,
        likelier: Tag,
        probability: f32,
        mut arm: impl FnMut(&mut Self, Tag) -> Reached<Val>,
    ) -> Reached<Val> {
        let (has_it, other) = (
            self.has_type(number, likelier),
            if likelier == Tag::Int {
                Tag::Float
            } else {
                Tag::Int
            },
        );
        let [result] = self.fork(has_it, probability, |this, has_it| {
            if !has_it && !this.old[number].ty.is(Type::NUMBER) {
                let has_other = this.has_type(number, other);
                this.guard(has_other, Reason::Type)?;
            }
            arm(this, if has_it { likelier } else { other }).map(|result| [result])
        })?;
        Ok(result)
    }

    pub(super) fn as_float(&mut self, number: Val, must_be_exact: bool) -> Reached<Val> {
        let root = self.old.root(number);
        if let Some(&(float, block)) = self.floats.get(&root).filter(|_| !must_be_exact)
            && self.copier.ir.is_dominated_by(block)
        {
            return Ok(float);
        }
        let float = self.by_subtype(number, Tag::Float, USUALLY, |this, subtype| {
            if subtype == Tag::Float {
                return Ok(this.float(number));
            }
            let (integer, exit) = (this.bits(number), this.exit());
            if must_be_exact {
                this.ir().guard_exact(integer, exit)?;
            }
            Ok(this.ir().emit(Op::ToFloat, &[integer]))
        })?;
        self.floats.insert(root, (float, self.copier.ir.block()));
        Ok(float)
    }

    pub(super) fn as_integer(&mut self, number: Val) -> Reached<Val> {
        self.by_subtype(number, Tag::Int, SOMETIMES, |this, subtype| {
            if subtype == Tag::Int {
                return Ok(this.bits(number));
            }
            let float = this.float(number);
            let fits = this.ir().fits_integer(float);
            this.guard(fits, Reason::Range)?;
            let integer = this.ir().emit(Op::ToWord, &[float]);
            let back = this.ir().emit(Op::ToFloat, &[integer]);
            let is_whole = this.ir().emit(Op::FloatEqual, &[back, float]);
            this.guard(is_whole, Reason::Range).map(|()| integer)
        })
    }

    fn are_integers(&mut self, operands: [Val; 2]) -> Val {
        let conditions = operands.map(|operand| self.has_type(operand, Tag::Int));
        self.ir().emit(Op::Both, &conditions)
    }

    /// `result` is the node, whose value as a float is kept for the next operator.
    pub(super) fn arithmetic(
        &mut self,
        op: ArithOp,
        caution: Caution,
        operands: [Val; 2],
        result: Val,
    ) -> Reached<Parts> {
        let are_integers = self.are_integers(operands);
        let [tag, bits, float] = self.fork(are_integers, SOMETIMES, |this, are_integers| {
            if are_integers {
                let [a, b] = operands.map(|operand| this.bits(operand));
                let integer = match this.ir().on_integers(op, a, b) {
                    Some(integer) => integer,
                    None => this.divide_checked(op == ArithOp::Mod, caution, [a, b])?,
                };
                return Ok([
                    this.tag_constant(Tag::Int),
                    integer,
                    this.ir().emit(Op::ToFloat, &[integer]),
                ]);
            }
            let (a, b) = (
                this.as_float(operands[0], false)?,
                this.as_float(operands[1], false)?,
            );
            let float = match op {
                ArithOp::Mod => this.float_modulo(a, b)?,
                ArithOp::IDiv => {
                    let quotient = this.ir().emit(Op::FloatDiv, &[a, b]);
                    this.round(quotient, Op::Floor)
                }
                _ => this.ir().on_floats(op, a, b),
            };
            Ok([
                this.tag_constant(Tag::Float),
                this.ir().convert(float, Type::WORD),
                float,
            ])
        })?;
        self.floats.insert(result, (float, self.copier.ir.block()));
        Ok(Parts { tag, bits })
    }

    pub(super) fn compare(
        &mut self,
        relation: Relation,
        caution: Caution,
        operands: [Val; 2],
    ) -> Reached<Val> {
        let are_integers = self.are_integers(operands);
        let [truth] = self.fork(are_integers, SOMETIMES, |this, are_integers| {
            let holds = if are_integers {
                let [a, b] = operands.map(|operand| this.bits(operand));
                this.ir().compare_integers(relation, a, b)
            } else if caution == Caution::Bold {
                let floats = [
                    this.as_float(operands[0], true)?,
                    this.as_float(operands[1], true)?,
                ];
                this.ir().compare_floats(relation, floats)
            } else {
                this.compare_by_helper(relation, operands)?
            };
            Ok([this.ir().emit(Op::FromCondition, &[holds])])
        })?;
        Ok(truth)
    }

    fn compare_by_helper(&mut self, relation: Relation, operands: [Val; 2]) -> Reached<Val> {
        for operand in operands {
            let is_number = self.has_type(operand, Tags::NUMBERS);
            self.guard(is_number, Reason::Type)?;
        }
        let [a, b] = operands.map(|operand| self.parts(operand));
        let args = [
            a.tag,
            a.bits,
            b.tag,
            b.bits,
            self.word((relation == Relation::LessEqual).into()),
        ];
        let [holds, _] = match relation {
            Relation::Equal => self.call(Helper::RawEqual, &args[..4]),
            _ => self.call(Helper::CompareNumbers, &args),
        };
        Ok(self.ir().is_set(holds))
    }

    fn divide_checked(
        &mut self,
        is_remainder: bool,
        caution: Caution,
        [a, b]: [Val; 2],
    ) -> Reached<Val> {
        if self
            .ir()
            .known_word(b)
            .map_or(caution == Caution::Bold, |divisor| divisor > 0)
        {
            let is_positive = self.ir().emit(Op::Less, &[Val::default(), b]);
            self.guard(is_positive, Reason::Range)?;
            return Ok(self.divide(is_remainder, [a, b]));
        }
        let is_set = self.ir().is_set(b);
        self.guard(is_set, Reason::Range)?;
        let [quotient, _] = self.call(Helper::IntFloorDiv, &[a, b]);
        Ok(if is_remainder {
            self.ir().remainder([a, b], quotient)
        } else {
            quotient
        })
    }

    /// The quotient by a positive integer, rounded down, or the remainder that goes with it.
    pub(super) fn divide(&mut self, is_remainder: bool, [a, b]: [Val; 2]) -> Val {
        let ir = self.ir();
        if let Some(simpler) = ir
            .known_word(b)
            .filter(|&b| b > 0)
            .and_then(|b| ir.fold_division(is_remainder, a, b))
        {
            return simpler;
        }
        // Rounding a negative quotient down is rounding its complement towards zero.
        let sign = ir.with_word(Op::ShiftSigned, a, 63);
        let natural = ir.emit(Op::Xor, &[a, sign]);
        let truncated = ir.emit(Op::Divide, &[natural, b]);
        let quotient = ir.emit(Op::Xor, &[truncated, sign]);
        if !is_remainder {
            return quotient;
        }
        let rest = ir.remainder([a, b], quotient);
        ir.emit(Op::Remainder, &[rest, b])
    }

    /// `Floor` or `Ceil`, which not every processor has.
    pub(super) fn round(&mut self, float: Val, op: Op) -> Val {
        match op {
            _ if self.environment.has_rounding => self.ir().emit(op, &[float]),
            Op::Ceil => self.call(Helper::SoftCeil, &[float])[0],
            _ => self.call(Helper::SoftFloor, &[float])[0],
        }
    }
}
