//! Equality and order. Each gives a value whose truth is the outcome.

use grua_runtime::object::Event;
use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::Builder;
use crate::emit::{Reached, SOMETIMES};
use crate::ir::{Helper, Lua, Op, Reason, Relation, Type, Val};

/// The types whose values are equal only to what has the same tag and payload.
const UNIQUE: Tags = Tags::FUNCTIONS
    .with(Tag::Nil)
    .with(Tag::Bool)
    .with(Tag::Pointer)
    .with(Tag::Thread);

impl Builder<'_> {
    pub(super) fn boolean(&mut self, condition: Val) -> Val {
        self.ir.emit(Lua::Boolean, &[condition])
    }

    pub(super) fn compare_numbers(
        &mut self,
        relation: Relation,
        operands: [Val; 2],
    ) -> Reached<Val> {
        self.on_numbers(Lua::Compare(relation, self.caution()), &operands)
    }

    pub(super) fn order(&mut self, operands: [Val; 2], or_equal: bool) -> Reached<Option<Val>> {
        let seen = self.feedback().operands();
        let has_string = operands
            .iter()
            .any(|&operand| self.known_tag(operand) == Some(Tag::Str));
        if self.expect_numbers(operands)?.is_some() {
            self.compare_numbers(
                if or_equal {
                    Relation::LessEqual
                } else {
                    Relation::Less
                },
                operands,
            )
            .map(Some)
        } else if !self.feedback().has_run() {
            self.without_feedback()
        } else if !seen.has_others && (has_string || seen.numbers.count() == 0) {
            let strings = [
                self.expect(operands[0], Tag::Str)?,
                self.expect(operands[1], Tag::Str)?,
            ];
            let order = self.attempt(Lua::Helper(Helper::CompareStrings), &strings)?;
            let holds = self.ir.with_word(Op::Less, order, or_equal.into());
            Ok(Some(self.boolean(holds)))
        } else {
            self.binary_metamethod(if or_equal { Event::Le } else { Event::Lt }, operands)
        }
    }

    /// Whether a value is equal only to what has the same tag and payload.
    fn is_unique(&self, value: Val) -> bool {
        self.tags_of(value).is_within(UNIQUE)
            || matches!(
                self.ir.graph[self.ir.best(value)].op,
                Op::Name(..) | Op::Lua(Lua::ByteString)
            )
    }

    fn are_identical(&mut self, operands: [Val; 2]) -> Val {
        let holds = self.ir.emit(Lua::Same, &operands);
        self.boolean(holds)
    }

    /// `type(x) == "name"` is a test of the type.
    fn compare_type_name(&mut self, name: Val, other: Val) -> Option<Val> {
        let node = Some(&self.ir.graph[self.ir.graph.root(name)])
            .filter(|node| node.op == Lua::TypeName.into())?;
        let (subject, text) = (node.args[0], self.known_object(other)?.as_str()?);
        let tags = Tags::from_iter(
            Tag::ALL
                .into_iter()
                .filter(|tag| tag.name().as_bytes() == text.bytes()),
        );
        let holds = self.ir.has_type(subject, tags);
        Some(self.boolean(holds))
    }

    pub(super) fn equality(&mut self, operands @ [a, b]: [Val; 2]) -> Reached<Option<Val>> {
        if let Some(holds) = self
            .compare_type_name(a, b)
            .or_else(|| self.compare_type_name(b, a))
        {
            return Ok(Some(holds));
        } else if self.is_unique(a) || self.is_unique(b) {
            return Ok(Some(self.are_identical(operands)));
        }
        let seen = self.feedback().types();
        let sets = [0, 1].map(
            |index| match (self.tags_of(operands[index]), seen.tags[index]) {
                (known, seen)
                    if known.only().is_some() || !seen.is_empty() && !known.meets(seen) =>
                {
                    known
                }
                (known, seen) => known & seen,
            },
        );
        let (either, both) = (sets[0] | sets[1], sets[0] & sets[1]);
        if sets.contains(&Tags::NONE) {
            return self.without_feedback();
        } else if seen.has_metamethod && sets.iter().all(|set| set.meets(Type::OBJECT.tags())) {
            return self.equality_metamethod(operands);
        } else if both.has(Tag::Userdata) && self.failures() > 0 {
            return Ok(None);
        }
        for (value, set) in operands.into_iter().zip(sets) {
            self.expect(value, set)?;
        }
        let objects = both & Type::OBJECT.tags();
        if !objects.is_empty() && !self.heap.assume_unused(Event::Eq) {
            for value in operands {
                let is_object = self.ir.has_type(value, objects);
                self.when(is_object, SOMETIMES, |builder| {
                    builder.guard_no_metamethod(value, Event::Eq)
                })?;
            }
        }
        let has_floats = sets.iter().all(|set| set.meets(Tags::NUMBERS)) && either.has(Tag::Float);
        if has_floats && either.is_within(Tags::NUMBERS) {
            return self.compare_numbers(Relation::Equal, operands).map(Some);
        } else if has_floats || both.has(Tag::Str) && self.failures() > 0 {
            return self.raw_equal(operands).map(Some);
        } else if both.has(Tag::Str) {
            // A short string is equal only to itself, so one of the two must be short.
            let are_long = operands.map(|value| self.ir.emit(Lua::IsLongString, &[value]));
            let are_long = self.ir.emit(Op::Both, &are_long);
            self.guard_not(are_long, Reason::Type)?;
        }
        Ok(Some(self.are_identical(operands)))
    }

    pub(super) fn raw_equal(&mut self, operands: [Val; 2]) -> Reached<Val> {
        if operands
            .iter()
            .any(|&value| self.is_unique(value) || self.ir.type_of(value).is(Type::OBJECT))
        {
            return Ok(self.are_identical(operands));
        }
        let answer = self.attempt(Lua::Helper(Helper::RawEqual), &operands)?;
        let holds = self.ir.is_set(answer);
        Ok(self.boolean(holds))
    }
}
