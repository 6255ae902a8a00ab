//! Operations on numbers of either subtype become those of one, as soon as the types say which.

use grua_runtime::number::{ArithOp, float_to_int};
use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::{Emitter, Reached};
use crate::ir::{Args, Caution, Exit, Helper, Lua, Op, Reason, Relation, Test, Type, Val};

/// Every integer within this distance of zero is a float too.
const EXACT: i64 = 1 << 53;

impl Emitter {
    /// Such an operation, if the types of its operands leave it no reason to exit.
    pub fn on_known_numbers(&mut self, op: Lua, args: &[Val]) -> Option<Val> {
        let (a, b) = (self.best(args[0]), self.best(args[args.len() - 1]));
        let types = [self.graph[a].ty, self.graph[b].ty];
        let are_integers = types == [Type::INT; 2];
        match op {
            _ if types.iter().any(|&ty| ty != Type::INT && ty != Type::FLOAT) => None,
            Lua::AsFloatValue(_) if types[0] == Type::FLOAT => Some(a),
            Lua::AsFloatValue(must_be_exact) => {
                let size = self.graph.word(a).map_or(self.bound(a), i64::unsigned_abs);
                (!must_be_exact || size < EXACT as u64).then(|| self.emit(Op::ToFloat, &[a]))
            }
            Lua::AsIntegerValue if are_integers => Some(a),
            Lua::AsIntegerValue => self
                .graph
                .float(a)
                .and_then(float_to_int)
                .map(|int| self.word(int)),
            Lua::Arithmetic(op, _) if are_integers => self.on_integers(op, a, b),
            Lua::Arithmetic(op, _) => {
                let [a, b] = self.known_floats([a, b], false)?;
                Some(self.on_floats(op, a, b))
            }
            Lua::Compare(relation, _) => {
                let holds = match are_integers {
                    true => self.compare_integers(relation, a, b),
                    false => self
                        .known_floats([a, b], true)
                        .map(|floats| self.compare_floats(relation, floats))?,
                };
                Some(self.emit(Lua::Boolean, &[holds]))
            }
            _ => unreachable!("{op:?} is not on numbers"),
        }
    }

    fn known_floats(&mut self, numbers: [Val; 2], must_be_exact: bool) -> Option<[Val; 2]> {
        let [a, b] = numbers
            .map(|number| self.on_known_numbers(Lua::AsFloatValue(must_be_exact), &[number]));
        Some([a?, b?])
    }

    pub(super) fn on_numbers(&mut self, op: Lua, args: &[Val], exit: Exit) -> Reached<Val> {
        if let Some(value) = self.on_known_numbers(op, args) {
            return Ok(value);
        }
        let args: Args = args.iter().map(|&arg| self.best(arg)).collect();
        let pair @ [a, b] = [args[0], args[args.len() - 1]];
        let tags = pair.map(|value| self.graph[value].ty.tags());
        let may_be_integers = (tags[0] & tags[1]).has(Tag::Int);
        let are_integers = tags == [Tag::Int.into(); 2];
        match op {
            _ if tags.iter().any(|tags| !tags.meets(Tags::NUMBERS)) => self.leave(exit),
            Lua::AsFloatValue(_) if are_integers => {
                self.guard_exact(a, exit)?;
                Ok(self.emit(Op::ToFloat, &[a]))
            }
            Lua::Arithmetic(op, caution) if are_integers => {
                self.divide(op == ArithOp::Mod, caution, [a, b], exit)
            }
            Lua::Arithmetic(op, _) if !may_be_integers => {
                let [a, b] = self.as_floats(pair, false, exit)?;
                Ok(self.on_floats(op, a, b))
            }
            Lua::Compare(relation, Caution::Bold) if !may_be_integers => {
                self.compare_as_floats(relation, pair, exit)
            }
            _ => Ok(self.numbered(op.into(), &args).unwrap_or_else(|| {
                let value = self.append(op.into(), &op.signature(), &args, Some(exit));
                self.number(value)
            })),
        }
    }

    fn as_floats(
        &mut self,
        [a, b]: [Val; 2],
        must_be_exact: bool,
        exit: Exit,
    ) -> Reached<[Val; 2]> {
        let op = Lua::AsFloatValue(must_be_exact);
        Ok([
            self.on_numbers(op, &[a], exit)?,
            self.on_numbers(op, &[b], exit)?,
        ])
    }

    /// [`Lua::Compare`] where at most one is an integer.
    pub fn compare_as_floats(
        &mut self,
        relation: Relation,
        numbers: [Val; 2],
        exit: Exit,
    ) -> Reached<Val> {
        let floats = self.as_floats(numbers, true, exit)?;
        let holds = self.compare_floats(relation, floats);
        Ok(self.emit(Lua::Boolean, &[holds]))
    }

    /// Guards that a float equals an integer.
    pub fn guard_exact(&mut self, integer: Val, exit: Exit) -> Reached {
        let shifted = self.with_word(Op::Add, integer, EXACT);
        let is_small = self.with_word(Op::Below, shifted, 2 * EXACT);
        self.guard(is_small, exit.because(Reason::Range))
    }

    pub fn compare_integers(&mut self, relation: Relation, a: Val, b: Val) -> Val {
        match relation {
            Relation::Equal => self.emit(Op::Equal, &[a, b]),
            Relation::Less => self.emit(Op::Less, &[a, b]),
            Relation::LessEqual => {
                let is_greater = self.emit(Op::Less, &[b, a]);
                self.not(is_greater)
            }
        }
    }

    pub fn compare_floats(&mut self, relation: Relation, floats: [Val; 2]) -> Val {
        let op = match relation {
            Relation::Equal => Op::FloatEqual,
            Relation::Less => Op::FloatLess,
            Relation::LessEqual => Op::FloatLessEqual,
        };
        self.emit(op, &floats)
    }

    /// An operator on integers, unless it is a division that may have to exit.
    pub fn on_integers(&mut self, op: ArithOp, a: Val, b: Val) -> Option<Val> {
        Some(match op {
            ArithOp::Add => self.emit(Op::Add, &[a, b]),
            ArithOp::Sub => self.emit(Op::Sub, &[a, b]),
            ArithOp::Mul => self.emit(Op::Mul, &[a, b]),
            ArithOp::Unm => self.emit(Op::Sub, &[Val::default(), a]),
            _ if self.graph.level == crate::ir::Level::Low => return None,
            _ => {
                let divisor = self.passed(Test::Positive, &[b])?;
                self.emit(
                    if op == ArithOp::Mod {
                        Lua::FloorModulo
                    } else {
                        Lua::FloorDivide
                    },
                    &[a, divisor],
                )
            }
        })
    }

    /// The quotient of integers, rounded down, or the remainder that goes with it.
    fn divide(
        &mut self,
        is_remainder: bool,
        caution: Caution,
        [a, b]: [Val; 2],
        exit: Exit,
    ) -> Reached<Val> {
        let exit = exit.because(Reason::Range);
        if caution == Caution::Bold && self.known_word(b).is_none() {
            let divisor = self.check(Test::Positive, &[b], exit)?;
            return Ok(self.emit(
                if is_remainder {
                    Lua::FloorModulo
                } else {
                    Lua::FloorDivide
                },
                &[a, divisor],
            ));
        }
        let is_set = self.is_set(b);
        self.guard(is_set, exit)?;
        let quotient = self.emit(Lua::Helper(Helper::IntFloorDiv), &[a, b]);
        Ok(if is_remainder {
            self.remainder([a, b], quotient)
        } else {
            quotient
        })
    }

    /// What a division with this quotient leaves.
    pub fn remainder(&mut self, [a, b]: [Val; 2], quotient: Val) -> Val {
        let product = self.emit(Op::Mul, &[quotient, b]);
        self.emit(Op::Sub, &[a, product])
    }

    /// An operator on floats. The low IR has no `%` and no `^`.
    pub fn on_floats(&mut self, op: ArithOp, a: Val, b: Val) -> Val {
        match op {
            ArithOp::Add => self.emit(Op::FloatAdd, &[a, b]),
            ArithOp::Sub => self.emit(Op::FloatSub, &[a, b]),
            ArithOp::Mul => self.emit(Op::FloatMul, &[a, b]),
            ArithOp::Div => self.emit(Op::FloatDiv, &[a, b]),
            ArithOp::Mod => self.emit(Lua::FloatModulo, &[a, b]),
            ArithOp::Pow => self.emit(Lua::Power, &[a, b]),
            ArithOp::Unm => self.emit(Op::FloatNegate, &[a]),
            _ => {
                let quotient = self.emit(Op::FloatDiv, &[a, b]);
                self.emit(Op::Floor, &[quotient])
            }
        }
    }

    /// The condition that a float is well within the range of the integers.
    pub fn fits_integer(&mut self, float: Val) -> Val {
        let ends = [
            self.emit(Op::FloatAbs, &[float]),
            self.float(-(i64::MIN as f64)),
        ];
        self.emit(Op::FloatLess, &ends)
    }
}
