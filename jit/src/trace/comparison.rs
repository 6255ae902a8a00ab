//! Equality and order. Each gives a value whose truth is the outcome.

use grua_runtime::heap::Kind;
use grua_runtime::interpreter::seen;
use grua_runtime::native_code::layout::HEADER_KIND;
use grua_runtime::object::Event;
use grua_runtime::value::Tag;

use super::arithmetic::NUMBERS;
use super::merge::SOMETIMES;
use super::values::Value;
use super::{Traced, Tracer};
use crate::cause::Reason;
use crate::ir::{Access, Class, Op, Routine, Val};

impl Tracer<'_> {
    pub(super) fn order(&mut self, operands: [Value; 2], or_equal: bool) -> Traced<Option<Value>> {
        let (pairs, seen) = (self.number_pairs(operands), self.instr().seen());
        let holds = if pairs != 0 {
            self.guard_pairs(operands, pairs)?;
            self.test_ints_apart(operands, or_equal)?;
            self.compare_numbers(
                operands,
                if or_equal {
                    Op::FloatLessEqual
                } else {
                    Op::FloatLess
                },
            )?
        } else if seen == seen::STRINGS
            || operands
                .iter()
                .any(|&operand| self.known_tag(operand) == Some(Tag::Str))
                && seen & seen::OTHER == 0
                && seen != 0
        {
            let strings = [
                self.guard_tag(operands[0], Tag::Str)?.address,
                self.guard_tag(operands[1], Tag::Str)?.address,
            ];
            let order = self.routine(Routine::CompareStrings, &strings);
            self.guard_not_failed(order)?;
            self.ir.with_word(Op::Less, order, or_equal.into())
        } else if seen == 0 {
            return self.without_feedback();
        } else {
            return self.binary_metamethod(if or_equal { Event::Le } else { Event::Lt }, operands);
        };
        Ok(Some(self.boolean(holds)))
    }

    /// If two operands may or may not be integers, takes the path on which they are through the
    /// current test by itself. An outcome that is merged would have to be tested again.
    fn test_ints_apart(&mut self, operands: [Value; 2], or_equal: bool) -> Traced {
        let (are_ints, pc) = (self.are_ints(operands), self.frame().pc);
        if self.ir.known_truth(are_ints).is_some() {
            return Ok(());
        }
        self.fork(are_ints, SOMETIMES, |tracer, are_ints| {
            if !are_ints {
                return Ok([]);
            }
            let op = if or_equal {
                Op::FloatLessEqual
            } else {
                Op::FloatLess
            };
            let holds = tracer.compare_numbers(operands, op)?;
            let outcome = tracer
                .finish_comparison(holds)
                .and_then(|next| tracer.go_to(next));
            tracer.frame_mut().pc = pc;
            outcome
        })
        .map(drop)
    }

    /// Ends the current `Compare`.
    pub(super) fn finish_comparison(&mut self, holds: Val) -> Traced<usize> {
        let is_taken = if self.operation().jumps_if() == Some(true) {
            holds
        } else {
            self.ir.not(holds)
        };
        self.finish_test(is_taken, None)
    }

    /// Compares two numbers exactly, in the way that `op` compares floats.
    pub(super) fn compare_numbers(&mut self, [a, b]: [Value; 2], op: Op) -> Traced<Val> {
        let are_ints = self.are_ints([a, b]);
        let [holds] = self.fork(are_ints, SOMETIMES, |tracer, are_ints| {
            let holds = match op {
                Op::FloatEqual if are_ints => tracer.ir.pure(Op::Equal, &[a.bits, b.bits]),
                Op::FloatLess if are_ints => tracer.ir.pure(Op::Less, &[a.bits, b.bits]),
                _ if are_ints => {
                    let is_greater = tracer.ir.pure(Op::Less, &[b.bits, a.bits]);
                    tracer.ir.not(is_greater)
                }
                _ if tracer.failures() > 0
                    && [a, b]
                        .iter()
                        .any(|&value| tracer.known_tag(value) != Some(Tag::Float)) =>
                {
                    tracer.guard_number(a)?;
                    tracer.guard_number(b)?;
                    let args = [
                        a.tag,
                        a.bits,
                        b.tag,
                        b.bits,
                        tracer.word((op == Op::FloatLessEqual).into()),
                    ];
                    let holds = if op == Op::FloatEqual {
                        tracer.routine(Routine::RawEqual, &args[..4])
                    } else {
                        tracer.routine(Routine::CompareNumbers, &args)
                    };
                    tracer.is_set(holds)
                }
                _ => {
                    let floats = [tracer.exact_float(a)?, tracer.exact_float(b)?];
                    tracer.ir.pure(op, &floats)
                }
            };
            Ok([tracer.boolean(holds)])
        })?;
        Ok(self.is_set(holds.bits))
    }

    /// Guards that a value is a float, or an integer that is exactly one.
    fn exact_float(&mut self, value: Value) -> Traced<Val> {
        self.float_of(value, |tracer| {
            let shifted = tracer.ir.with_word(Op::Add, value.bits, 1 << 53);
            let is_small = tracer.ir.with_word(Op::Below, shifted, 1 << 54);
            tracer.guard(is_small, Reason::Range).map(drop)
        })
    }

    /// Whether a value is equal only to what has the same tag and payload.
    fn is_unique(&self, value: Value) -> bool {
        match self.known_tag(value) {
            Some(Tag::Str) => self
                .known_value(value)
                .and_then(|string| string.as_str())
                .is_some_and(|string| string.is_short()),
            tag => matches!(
                tag,
                Some(
                    Tag::Nil | Tag::Bool | Tag::Pointer | Tag::Closure | Tag::Native | Tag::Thread
                )
            ),
        }
    }

    fn are_identical(&mut self, [a, b]: [Value; 2]) -> Val {
        let same_tag = self.ir.pure(Op::Equal, &[a.tag, b.tag]);
        if [a, b]
            .iter()
            .any(|&value| self.known_tag(value) == Some(Tag::Nil))
        {
            return same_tag;
        }
        let same_bits = self.ir.pure(Op::Equal, &[a.bits, b.bits]);
        self.ir.pure(Op::Both, &[same_bits, same_tag])
    }

    /// `type(x) == "name"` is a test of the tag.
    fn compare_type_name(&mut self, name: Value, other: Value) -> Option<Val> {
        let (tag, text) = (
            *self.type_names.get(&name.bits)?,
            self.known_value(other)?.as_str()?,
        );
        let tags = Tag::ALL
            .into_iter()
            .filter(|tag| tag.name().as_bytes() == text.bytes());
        Some(self.has_tag_in(tag, tags.map(|tag| u32::from(tag.bit())).sum()))
    }

    pub(super) fn equality(&mut self, operands: [Value; 2]) -> Traced<Option<Value>> {
        let ([a, b], seen) = (operands, self.instr().seen());
        if let Some(holds) = self
            .compare_type_name(a, b)
            .or_else(|| self.compare_type_name(b, a))
        {
            return Ok(Some(self.boolean(holds)));
        } else if self.is_unique(a) || self.is_unique(b) {
            let holds = self.are_identical(operands);
            return Ok(Some(self.boolean(holds)));
        }
        let sets = [(a, seen), (b, seen >> 16)].map(|(value, seen)| {
            self.known_tag(value)
                .map_or(seen & seen::TAGS, |tag| tag.bit().into())
        });
        let may_both_be = |tags: u32| sets.iter().all(|set| set & tags != 0);
        if sets.contains(&0) {
            return self.without_feedback();
        } else if seen & seen::OTHER != 0
            && may_both_be((Tag::Table.bit() | Tag::Userdata.bit()).into())
        {
            return self.equality_metamethod(operands);
        } else if may_both_be(Tag::Userdata.bit().into()) && self.failures() > 0 {
            return Ok(None);
        }
        for (value, set) in operands.into_iter().zip(sets) {
            let is_expected = self.has_tag_in(value.tag, set);
            self.guard(is_expected, Reason::Type)?;
        }
        for tag in [Tag::Table, Tag::Userdata]
            .into_iter()
            .filter(|tag| may_both_be(tag.bit().into()))
        {
            for value in operands {
                let object = self.object_or(value, tag, self.environment.plain_table());
                self.guard_no_metamethod(object, Event::Eq)?;
            }
        }
        let has_floats =
            may_both_be(NUMBERS) && (sets[0] | sets[1]) & u32::from(Tag::Float.bit()) != 0;
        let has_strings = may_both_be(Tag::Str.bit().into());
        let holds = if has_floats && (sets[0] | sets[1]) & !NUMBERS == 0 {
            self.compare_numbers(operands, Op::FloatEqual)?
        } else if has_floats || has_strings && self.failures() > 0 {
            self.raw_equal(operands)?
        } else {
            if has_strings {
                // A short string is equal only to itself, so one of the two must be short.
                let kinds = operands.map(|value| {
                    let string = self.object_or(value, Tag::Str, self.environment.plain_table());
                    let kind = self.load(string, Access::new(Class::Fixed, 1, HEADER_KIND));
                    self.ir.with_word(Op::Equal, kind, Kind::LongStr as i64)
                });
                let are_long = self.ir.pure(Op::Both, &kinds);
                self.guard_not(are_long, Reason::Type)?;
            }
            self.are_identical(operands)
        };
        Ok(Some(self.boolean(holds)))
    }

    pub(super) fn raw_equal(&mut self, operands @ [a, b]: [Value; 2]) -> Traced<Val> {
        let is_plain = |value| {
            self.is_unique(value)
                || matches!(self.known_tag(value), Some(Tag::Table | Tag::Userdata))
        };
        if is_plain(a) || is_plain(b) {
            return Ok(self.are_identical(operands));
        }
        let holds = self.routine(Routine::RawEqual, &[a.tag, a.bits, b.tag, b.bits]);
        self.guard_not_failed(holds)?;
        Ok(self.is_set(holds))
    }
}
