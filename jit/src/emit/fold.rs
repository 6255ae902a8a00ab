//! Constant folding and strength reduction. Float arithmetic is never reassociated or fused.

use super::Emitter;
use crate::ir::{Args, Class, Lua, Op, Type, Val};

fn on_words(op: Op, a: i64, b: i64) -> Option<Op> {
    Some(match op {
        Op::Add => Op::Word(a.wrapping_add(b)),
        Op::Sub => Op::Word(a.wrapping_sub(b)),
        Op::Mul => Op::Word(a.wrapping_mul(b)),
        Op::And => Op::Word(a & b),
        Op::Or => Op::Word(a | b),
        Op::Xor => Op::Word(a ^ b),
        Op::ShiftLeft => Op::Word(a.wrapping_shl(b as u32)),
        Op::ShiftRight => Op::Word((a as u64).wrapping_shr(b as u32) as i64),
        Op::ShiftSigned => Op::Word(a.wrapping_shr(b as u32)),
        Op::Rotate => Op::Word(a.rotate_left(b as u32)),
        Op::MulHigh => Op::Word(((u128::from(a as u64) * u128::from(b as u64)) >> 64) as i64),
        Op::Divide => Op::Word((a as u64).checked_div(b as u64)? as i64),
        Op::Remainder => Op::Word(a),
        Op::Equal => Op::Truth(a == b),
        Op::Less => Op::Truth(a < b),
        Op::Below => Op::Truth((a as u64) < b as u64),
        _ => return None,
    })
}

fn on_floats(op: Op, a: f64, b: f64) -> Option<Op> {
    // Which NaN comes of an operation is the machine's business.
    let float = |result: f64| (!result.is_nan()).then_some(Op::Float(result.to_bits()));
    match op {
        Op::FloatAdd => float(a + b),
        Op::FloatSub => float(a - b),
        Op::FloatMul => float(a * b),
        Op::FloatDiv => float(a / b),
        Op::FloatNegate => float(-a),
        Op::FloatAbs => float(a.abs()),
        Op::Sqrt => float(a.sqrt()),
        Op::Floor => float(a.floor()),
        Op::Ceil => float(a.ceil()),
        Op::ToWord => Some(Op::Word(a as i64)),
        Op::AsWord => Some(Op::Word(a.to_bits() as i64)),
        Op::FloatEqual => Some(Op::Truth(a == b)),
        Op::FloatLess => Some(Op::Truth(a < b)),
        Op::FloatLessEqual => Some(Op::Truth(a <= b)),
        _ => None,
    }
}

impl Emitter {
    /// Something simpler that equals the operation. It may also put the operands in their usual order.
    pub(super) fn fold(&mut self, op: Op, args: &mut Args) -> Option<Val> {
        if let Op::Lua(op) = op {
            return self.fold_lua(op, args);
        }
        let is_commutative = matches!(
            op,
            Op::Add | Op::Mul | Op::And | Op::Or | Op::Xor | Op::Equal
        );
        let rank = |value: Val| (self.graph.word(value).is_some(), value);
        if is_commutative && rank(args[0]) > rank(args[1]) {
            args.swap(0, 1);
        }
        let (a, b) = (args[0], *args.get(1).unwrap_or(&args[0]));
        let (left, right) = (self.graph[a], self.graph[b]);
        let evaluated = match (op, left.op, right.op) {
            (Op::ToFloat, Op::Word(word), _) => Some(Op::Float((word as f64).to_bits())),
            (Op::AsFloat, Op::Word(word), _) => Some(Op::Float(word as u64)),
            (_, Op::Word(x), Op::Word(y)) => on_words(op, x, y),
            (_, Op::Float(x), Op::Float(y)) => on_floats(op, f64::from_bits(x), f64::from_bits(y)),
            _ => None,
        };
        if let Some(constant) = evaluated {
            return Some(self.constant(constant));
        }
        if let Op::Word(word) = right.op
            && args.len() > 1
            && op != Op::Select
            && let Some(simpler) = self.fold_with_word(op, a, word)
        {
            return Some(simpler);
        }
        Some(match op {
            Op::AsFloat if left.op == Op::AsWord => left.args[0],
            Op::AsWord if left.op == Op::AsFloat => left.args[0],
            Op::Not if left.op == Op::Not => left.args[0],
            Op::Not => return self.known_truth(a).map(|truth| self.truth(!truth)),
            Op::FromCondition => return self.known_truth(a).map(|truth| self.word(truth.into())),
            Op::Both => match (self.known_truth(a), self.known_truth(b)) {
                (Some(false), _) | (_, Some(false)) => self.truth(false),
                (Some(true), _) => b,
                (_, Some(true)) => a,
                _ => return (a == b).then_some(a),
            },
            Op::Select if b == args[2] => b,
            Op::Select => {
                return self
                    .known_truth(a)
                    .map(|truth| args[if truth { 1 } else { 2 }]);
            }
            Op::Sub | Op::Xor if a == b => self.word(0),
            Op::And | Op::Or if a == b => a,
            Op::Equal | Op::Less | Op::Below if a == b => self.truth(op == Op::Equal),
            Op::Equal
                if self.graph.is_new(a) && self.graph.is_new(b) && self.graph.are_apart(a, b) =>
            {
                self.truth(false)
            }
            Op::Add | Op::Sub
                if left.op == Op::Add
                    && self.graph.word(left.args[1]).is_some()
                    && self.graph.word(b).is_none() =>
            {
                let sum = self.emit(op, &[left.args[0], b]);
                self.emit(Op::Add, &[sum, left.args[1]])
            }
            Op::Or | Op::Xor => {
                return self
                    .fold_rotation(a, b)
                    .or_else(|| self.fold_rotation(b, a));
            }
            // Only the right operand can come straight from memory.
            Op::FloatAdd | Op::FloatMul
                if matches!(left.op, Op::Float(bits) if !f64::from_bits(bits).is_nan())
                    && !right.op.is_constant() =>
            {
                self.emit(op, &[b, a])
            }
            Op::FloatSub | Op::FloatDiv if left.op.is_constant() && !right.op.is_constant() => {
                let held = self.emit(Op::Hold, &[a]);
                self.emit(op, &[held, b])
            }
            // Dividing by a power of two is multiplying by its reciprocal, exactly.
            Op::FloatDiv
                if let Op::Float(bits) = right.op
                    && bits << 12 == 0
                    && (1.0 / f64::from_bits(bits)).is_normal() =>
            {
                let reciprocal = self.float(1.0 / f64::from_bits(bits));
                self.emit(Op::FloatMul, &[a, reciprocal])
            }
            _ => return None,
        })
    }

    fn fold_with_word(&mut self, op: Op, a: Val, word: i64) -> Option<Val> {
        let left = self.graph[a];
        let inner = left.args.get(1).and_then(|&arg| self.graph.word(arg));
        Some(match (op, word) {
            (Op::Add | Op::Or | Op::Xor | Op::ShiftLeft | Op::ShiftRight | Op::ShiftSigned, 0)
            | (Op::Mul | Op::Divide, 1)
            | (Op::And, -1) => a,
            (Op::Mul | Op::And, 0) => self.word(0),
            (Op::Sub, _) => self.with_word(Op::Add, a, word.wrapping_neg()),
            (Op::Add, _) if let Op::Sunk(id, offset) = left.op => {
                self.constant(Op::Sunk(id, offset + word as i32))
            }
            (Op::Add | Op::Mul | Op::And | Op::Or | Op::Xor, _)
                if left.op == op
                    && let Some(inner) = inner =>
            {
                let combined = self.constant(on_words(op, inner, word)?);
                self.emit(op, &[left.args[0], combined])
            }
            (Op::Mul, 2..) if word.count_ones() == 1 => {
                self.with_word(Op::ShiftLeft, a, word.ilog2().into())
            }
            (Op::And, 0..)
                if (word as u64 + 1).is_power_of_two() && self.bound(a) <= word as u64 =>
            {
                a
            }
            (Op::ShiftSigned, _) if self.is_natural(a) => self.with_word(Op::ShiftRight, a, word),
            (Op::ShiftRight, 0..64) if self.bound(a) >> word == 0 => self.word(0),
            (Op::Divide, 2..) if word.count_ones() == 1 => {
                self.with_word(Op::ShiftRight, a, word.ilog2().into())
            }
            // The dividend is below 2^63, so this multiplier errs by less than one part in the divisor.
            (Op::Divide, 2..) => {
                let shift = word.ilog2();
                let multiplier = (1u128 << (64 + shift)).div_ceil(word as u128);
                let product = self.with_word(Op::MulHigh, a, multiplier as i64);
                self.with_word(Op::ShiftRight, product, shift.into())
            }
            (Op::Equal, 0 | 1) if left.op == Op::FromCondition => {
                if word == 1 {
                    left.args[0]
                } else {
                    self.not(left.args[0])
                }
            }
            (Op::Equal, _)
                if left.op == Op::Select
                    && let Some((then, otherwise)) = inner.zip(self.graph.word(left.args[2])) =>
            {
                match (then == word, otherwise == word) {
                    (true, false) => left.args[0],
                    (false, true) => self.not(left.args[0]),
                    (both, _) => self.truth(both),
                }
            }
            (Op::Equal, _)
                if matches!(left.op, Op::Allocate(..) | Op::Sunk(..))
                    || self.bound(a) < word as u64 =>
            {
                self.truth(false)
            }
            (Op::Below, _) if self.bound(a) < word as u64 => self.truth(true),
            (Op::Below, 0) => self.truth(false),
            (Op::Less, ..=0) if self.is_natural(a) => self.truth(false),
            (Op::Less, 1..) if self.bound(a) < word as u64 => self.truth(true),
            _ => return None,
        })
    }

    /// `x << n | x >> 64 - n`.
    fn fold_rotation(&mut self, a: Val, b: Val) -> Option<Val> {
        let (left, right) = (self.graph[a], self.graph[b]);
        let is_pair =
            left.op == Op::ShiftLeft && right.op == Op::ShiftRight && left.args[0] == right.args[0];
        let counts = is_pair.then(|| {
            self.graph
                .word(left.args[1])
                .zip(self.graph.word(right.args[1]))
        })??;
        (counts.0 > 0 && counts.1 > 0 && counts.0.checked_add(counts.1) == Some(64))
            .then(|| self.emit(Op::Rotate, &left.args))
    }

    /// Whether a word is surely not negative.
    pub fn is_natural(&self, value: Val) -> bool {
        self.bound(value) <= i64::MAX as u64
    }

    /// The most that a word can be, taken as unsigned, by how it is computed.
    pub fn bound(&self, value: Val) -> u64 {
        self.bound_within(value, 5)
    }

    fn bound_within(&self, value: Val, depth: u32) -> u64 {
        let node = &self.graph[value];
        let of = |index: usize| {
            if depth == 0 {
                u64::MAX
            } else {
                self.bound_within(node.args[index], depth - 1)
            }
        };
        let count = || {
            self.graph
                .word(node.args[1])
                .filter(|count| (0..64).contains(count))
        };
        match node.op {
            Op::Word(word) => word as u64,
            Op::FromCondition => 1,
            Op::Load(access) if access.width < 8 && access.class != Class::Volatile => {
                (1 << (8 * access.width)) - 1
            }
            Op::And => of(0).min(of(1)),
            Op::Or | Op::Xor => u64::MAX
                .checked_shr(of(0).max(of(1)).leading_zeros())
                .unwrap_or(0),
            Op::Add => of(0).saturating_add(of(1)),
            Op::Mul => of(0).saturating_mul(of(1)),
            Op::ShiftLeft => count().map_or(u64::MAX, |count| of(0).saturating_mul(1 << count)),
            Op::ShiftRight => of(0) >> count().unwrap_or(0),
            Op::Select => of(1).max(of(2)),
            Op::Remainder | Op::Lua(Lua::FloorModulo) => {
                of(1).min(i64::MAX as u64).saturating_sub(1)
            }
            Op::Lua(Lua::Byte) => u8::MAX.into(),
            Op::Lua(Lua::FirstKey) => 1,
            Op::Lua(Lua::Length) if self.graph[node.args[0]].ty.is(Type::TABLE) => u32::MAX.into(),
            Op::Lua(Lua::Length | Lua::Border) => i64::MAX as u64,
            _ if node.subject().is_some() => of(0),
            _ => u64::MAX,
        }
    }
}
