//! Folding the operations of the Lua IR, mostly by the types of their operands.

use grua_runtime::number;
use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::Emitter;
use crate::ir::{Args, Elements, Lua, Op, Test, Type, Val};

impl Emitter {
    pub fn nil(&mut self) -> Val {
        self.constant(Op::Value(Tag::Nil, 0))
    }

    pub fn boolean(&mut self, truth: bool) -> Val {
        self.constant(Op::Value(Tag::Bool, truth.into()))
    }

    pub fn has_type(&mut self, value: Val, tags: impl Into<Tags>) -> Val {
        self.is(Test::Type(tags.into()), &[value])
    }

    /// Something simpler that equals a pure operation. It may also put the operands in their usual order.
    pub(super) fn fold_lua(&mut self, op: Lua, args: &mut Args) -> Option<Val> {
        let (a, b) = (args[0], args[args.len() - 1]);
        let [left, right] = [a, b].map(|value| self.graph[value].ty.tags());
        match op {
            Lua::IsTruthy => self.fold_truth(a),
            Lua::Boolean => self.known_truth(a).map(|truth| self.boolean(truth)),
            Lua::Same if self.graph[a].op.is_constant() && !self.graph[b].op.is_constant() => {
                Some(self.emit(op, &[b, a]))
            }
            Lua::Same | Lua::SameType if a == b || !left.meets(right) => Some(self.truth(a == b)),
            Lua::Same => self.fold_identity(a, b),
            Lua::SameType if right.only().is_some() => Some(self.has_type(a, right)),
            Lua::SameType => left.only().map(|tag| self.has_type(b, tag)),
            Lua::FirstKey => self
                .graph
                .layout(a)
                .first
                .map(|first| self.word(first.into())),
            Lua::Accepts => match self.graph.layout(a).elements {
                _ if let Some(tag) = right.only() => Some(self.emit(Lua::AcceptsType(tag), &[a])),
                Elements::Mixed => Some(self.truth(true)),
                Elements::Only(tag) => Some(self.has_type(b, tag)),
                Elements::Truths => Some(self.has_type(b, Tag::Bool)),
                _ => None,
            },
            Lua::AcceptsType(tag) => match self.graph.layout(a).elements {
                Elements::Mixed => Some(self.truth(true)),
                Elements::Only(only) => Some(self.truth(tag == only)),
                Elements::Truths => Some(self.truth(tag == Tag::Bool)),
                _ => None,
            },
            Lua::FloorDivide | Lua::FloorModulo => {
                self.fold_division(op == Lua::FloorModulo, a, self.graph.word(b)?)
            }
            Lua::Power => {
                let power = number::float_pow(self.graph.float(a)?, self.graph.float(b)?);
                // Which NaN comes of an operation is the machine's business.
                (!power.is_nan()).then(|| self.float(power))
            }
            Lua::IsLongString
                if !left.has(Tag::Str)
                    || matches!(self.graph[a].op, Op::Name(..) | Op::Lua(Lua::ByteString)) =>
            {
                Some(self.truth(false))
            }
            Lua::Offset(0) => Some(a),
            Lua::Offset(slots) if let Op::Lua(Lua::Offset(inner)) = self.graph[a].op => {
                Some(self.emit(Lua::Offset(inner + slots), &[self.graph[a].args[0]]))
            }
            _ => None,
        }
    }

    /// The same for a question about a table.
    pub(super) fn fold_question(&mut self, op: Lua, args: &[Val]) -> Option<Val> {
        let is_nil = self.graph[args[0]].ty.tag() == Some(Tag::Nil);
        (matches!(op, Lua::Lacks(_)) && is_nil).then(|| self.truth(true))
    }

    fn fold_truth(&mut self, value: Val) -> Option<Val> {
        match self.graph[value].op {
            Op::Lua(Lua::Boolean) => Some(self.graph[value].args[0]),
            Op::Value(Tag::Bool, bits) => Some(self.truth(bits != 0)),
            _ if self.graph[value].ty.tags().has(Tag::Bool) => None,
            _ => Some(self.has_type(value, Tags::PRESENT)),
        }
    }

    /// Of two values that may have one type, of which only the second may be the one constant.
    fn fold_identity(&mut self, a: Val, b: Val) -> Option<Val> {
        let ([first, second], roots) = (
            [a, b].map(|value| self.graph[value].ty),
            [a, b].map(|value| self.graph.root(value)),
        );
        if self.graph[a].op.is_constant() || self.graph.are_apart(roots[0], roots[1]) {
            Some(self.truth(false))
        } else if second.tag() == Some(Tag::Nil) {
            Some(self.has_type(a, Tag::Nil))
        } else {
            (first == Type::INT && second == Type::INT).then(|| self.emit(Op::Equal, &[a, b]))
        }
    }

    /// A quotient by a positive constant or its remainder, if that is a constant or a shift.
    pub fn fold_division(
        &mut self,
        is_remainder: bool,
        dividend: Val,
        divisor: i64,
    ) -> Option<Val> {
        Some(match (self.graph.word(dividend), is_remainder) {
            (Some(dividend), true) => self.word(dividend.rem_euclid(divisor)),
            (Some(dividend), false) => self.word(dividend.div_euclid(divisor)),
            _ if divisor.count_ones() != 1 => return None,
            (None, true) => self.with_word(Op::And, dividend, divisor - 1),
            (None, false) => self.with_word(Op::ShiftSigned, dividend, divisor.ilog2().into()),
        })
    }
}
