//! Tests, and the views that passing one yields.

use grua_runtime::native_code::layout::SHAPE_LEADING_KEYS;
use grua_runtime::object::Event;
use grua_runtime::object::table::flag;
use grua_runtime::value::Tag;

use super::objects::{EVENTS, FLAGS, KEY, SHAPE, SLOTS};
use super::{Expander, Expansion};
use crate::ir::{Access, Class, Elements, Layout, Op, Test, Val};

/// Only a dictionary has this among its events.
const ANY_EVENT: i64 = 1 << 31;

impl Expander<'_> {
    /// The condition that values of the Lua IR pass a test.
    pub(super) fn test(&mut self, test: Test, args: &[Val]) -> Val {
        if let Test::Type(tags) = test {
            return self.has_type(args[0], tags);
        }
        let subject = self.bits(args[0]);
        match test {
            Test::Type(_) => unreachable!("it needs no payload"),
            Test::Function(tag, key) => self.has_part(args[0], tag, KEY, key as i64),
            Test::Shape(shape, _) => self.has_part(args[0], Tag::Table, SHAPE, shape as i64),
            Test::KeyAt(key, slot) => self.has_key_at(subject, key, slot),
            Test::IndexSlot => {
                let (shape, index) = (self.load(subject, SHAPE), i64::from(Event::Index.bit()));
                let events = self.load(shape, EVENTS);
                let events = self.ir().with_word(Op::And, events, ANY_EVENT | index);
                self.ir().with_word(Op::Equal, events, index)
            }
            Test::Dictionary => self.has_part(
                args[0],
                Tag::Table,
                SHAPE,
                self.environment.dictionary_shape as i64,
            ),
            Test::HashedIntegers => self.has_flags(subject, flag::HASHED_INTS),
            Test::Array(layout) => self.has_layout(subject, layout),
            Test::Sequence => {
                let is_irregular = self.has_flags(subject, flag::HOLES | flag::HASHED_INTS);
                let conditions = [
                    self.ir().not(is_irregular),
                    self.has_layout(subject, SEQUENCE),
                ];
                self.ir().emit(Op::Both, &conditions)
            }
            Test::Index => self.on_operands(Op::Below, args),
            Test::Positive => self.ir().emit(Op::Less, &[Val::default(), subject]),
        }
    }

    /// `narrowed` is the node that yields `subject` once that has passed the test.
    pub(super) fn narrow(&mut self, test: Test, subject: Val, narrowed: Val) -> Expansion {
        let value = self.copier.value(subject);
        match test {
            Test::Type(_) if self.old[narrowed].ty.tag().is_none() => {
                return Expansion::Value(self.parts(subject));
            }
            Test::Type(_) | Test::Function(..) | Test::Index | Test::Positive => {}
            Test::Array(_) | Test::Sequence => {
                let (table, layout) = (
                    self.bits(subject),
                    if let Test::Array(layout) = test {
                        layout
                    } else {
                        SEQUENCE
                    },
                );
                let array = self.array(table, layout);
                self.arrays.insert(narrowed, array);
            }
            Test::Shape(..)
            | Test::KeyAt(..)
            | Test::IndexSlot
            | Test::Dictionary
            | Test::HashedIntegers => {
                let table = self.bits(subject);
                let slots = self.load(table, SLOTS);
                self.slots.insert(narrowed, slots);
            }
        }
        Expansion::One(value)
    }

    /// Whether a value of the Lua IR has a type, and this word in a part of its object.
    fn has_part(&mut self, old: Val, tag: Tag, part: Access, word: i64) -> Val {
        let (has_type, object) = (self.has_type(old, tag), self.object_or_stand_in(old, tag));
        let found = self.load(object, part);
        let is_same = self.ir().with_word(Op::Equal, found, word);
        self.ir().both(has_type, is_same)
    }

    pub(super) fn has_flags(&mut self, table: Val, flags: u8) -> Val {
        let found = self.load(table, FLAGS);
        self.ir().has_bits(found, flags.into())
    }

    pub(super) fn is_dictionary(&mut self, table: Val) -> Val {
        let shapes = [
            self.load(table, SHAPE),
            self.word(self.environment.dictionary_shape),
        ];
        self.ir().emit(Op::Equal, &shapes)
    }

    pub(super) fn has_key_at(&mut self, table: Val, key: usize, slot: u32) -> Val {
        let shape = self.load(table, SHAPE);
        let found = self.load(
            shape,
            Access::new(Class::ShapeKeys, 8, SHAPE_LEADING_KEYS + 8 * slot as i32),
        );
        self.ir().with_word(Op::Equal, found, key as i64)
    }
}

const SEQUENCE: Layout = Layout {
    first: Some(1),
    elements: Elements::Any,
};
