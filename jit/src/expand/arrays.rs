//! Arrays whose layout has been tested.
//!
//! An array's *kind* is its element tag: that of all its elements, or `MIXED`, or `TRUTHS`.

use grua_runtime::native_code::layout::STRING_LENGTH;
use grua_runtime::object::table::{MIXED, TRUTHS, flag};
use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::Expander;
use super::objects::{ARRAY, CAPACITY, LAYOUT, LENGTH};
use super::values::Parts;
use crate::emit::{Reached, SOMETIMES};
use crate::ir::{Access, Class, Elements, Helper, Layout, Op, Val};

pub(super) const ELEMENT_TAG: Access = Access::new(Class::Element(Class::TAGGED), 1, 0);

pub(super) const fn layout_word(kind: u8, first: u8) -> i64 {
    kind as i64 | (first as i64) << 8
}

/// What a view of an array comes to. The parts that nothing uses are dropped later.
#[derive(Clone, Copy)]
pub(super) struct Array {
    pub table: Val,
    pub kind: Val,
    pub first: Val,
    pub length: Val,
    pub payloads: Val,
    /// The address of the tags, unless the array is known to have none.
    pub tags: Option<Val>,
}

fn exact_kind(elements: Elements) -> Option<u8> {
    match elements {
        Elements::Only(tag) => Some(tag as u8),
        Elements::Mixed => Some(MIXED),
        Elements::Truths => Some(TRUTHS),
        Elements::Uniform | Elements::Unpacked | Elements::Any => None,
    }
}

impl Expander<'_> {
    /// The kind of a table's array, which is cheaper to find if the first key is as given.
    pub(super) fn kind_of(&mut self, table: Val, first: Option<u8>) -> Val {
        let found = self.load(table, LAYOUT);
        match first {
            Some(first) => self.ir().with_word(Op::Sub, found, layout_word(0, first)),
            None => self.ir().with_word(Op::And, found, 0xff),
        }
    }

    pub(super) fn first_key_of(&mut self, table: Val) -> Val {
        let found = self.load(table, LAYOUT);
        self.ir().with_word(Op::ShiftRight, found, 8)
    }

    pub(super) fn has_layout(&mut self, table: Val, Layout { first, elements }: Layout) -> Val {
        let (found, wanted) = match (exact_kind(elements), first) {
            (Some(kind), Some(first)) => (self.load(table, LAYOUT), layout_word(kind, first)),
            (Some(kind), None) => (self.kind_of(table, None), kind.into()),
            (None, Some(first)) if elements == Elements::Any => {
                (self.first_key_of(table), first.into())
            }
            (None, None) if elements == Elements::Any => return self.ir().truth(true),
            // With another first key, this kind is far out of range.
            (None, _) => {
                let (kind, most) = (
                    self.kind_of(table, first),
                    if elements == Elements::Uniform {
                        MIXED - 1
                    } else {
                        MIXED
                    },
                );
                let above_nil = self.ir().with_word(Op::Sub, kind, 1);
                return self.ir().with_word(Op::Below, above_nil, most.into());
            }
        };
        self.ir().with_word(Op::Equal, found, wanted)
    }

    /// The view of a table that has this layout.
    pub(super) fn array(&mut self, table: Val, Layout { first, elements }: Layout) -> Array {
        Array {
            table,
            kind: match exact_kind(elements) {
                Some(kind) => self.word(kind.into()),
                None => self.kind_of(table, first),
            },
            first: match first {
                Some(first) => self.word(first.into()),
                None => self.first_key_of(table),
            },
            length: self.load(table, LENGTH),
            payloads: self.load(table, ARRAY),
            tags: elements.may_have_tags().then(|| self.tags_of(table)),
        }
    }

    /// There is always room for the tags, so it is safe to load or store one that is not in use.
    pub(super) fn tags_of(&mut self, table: Val) -> Val {
        let (payloads, capacity) = (self.load(table, ARRAY), self.load(table, CAPACITY));
        let size = self.ir().with_word(Op::ShiftLeft, capacity, 3);
        self.ir().emit(Op::Add, &[payloads, size])
    }

    pub(super) fn is_kind(&mut self, kind: Val, wanted: u8) -> Val {
        self.ir().with_word(Op::Equal, kind, wanted.into())
    }

    /// The alias class of the payloads in an array of a kind.
    fn types_of_kind(&mut self, kind: Val) -> Tags {
        self.ir()
            .known_word(kind)
            .map_or(Tags::ALL, |kind| Tags::from_bits(1 << (kind as u8 & 15)))
    }

    pub(super) fn payload_access(&mut self, kind: Val) -> Access {
        Access::new(Class::Element(self.types_of_kind(kind)), 8, 0)
    }

    /// Whether an array, by its view in the Lua IR, is packed booleans.
    fn is_packed(&mut self, view: Val) -> Val {
        match self.old.layout(view).elements {
            Elements::Truths | Elements::Any => self.is_kind(self.arrays[&view].kind, TRUTHS),
            _ => self.ir().truth(false),
        }
    }

    pub(super) fn load_element(&mut self, view: Val, index: Val) -> Reached<Parts> {
        let (array, index, is_packed) =
            (self.arrays[&view], self.bits(index), self.is_packed(view));
        let value = self.fork(is_packed, SOMETIMES, |this, is_packed| {
            let own = array
                .tags
                .map(|tags| this.ir().load(ELEMENT_TAG, tags, index));
            if let Some(byte) = own.filter(|_| is_packed) {
                return Ok([Op::And, Op::ShiftRight].map(|op| this.ir().with_word(op, byte, 1)));
            }
            let tag = own.map_or(array.kind, |own| {
                let is_mixed = this.is_kind(array.kind, MIXED);
                this.ir().select(is_mixed, own, array.kind)
            });
            let access = this.payload_access(array.kind);
            Ok([tag, this.ir().load(access, array.payloads, index)])
        });
        value.map(Parts::from)
    }

    pub(super) fn accepts(&mut self, view: Val, tag: Val) -> Val {
        let (array, is_packed, is_boolean) = (
            self.arrays[&view],
            self.is_packed(view),
            self.is_tag(tag, Tag::Bool),
        );
        let is_mixed = array.tags.map(|_| self.is_kind(array.kind, MIXED));
        let ir = self.ir();
        let cases = [
            Some(ir.emit(Op::Equal, &[array.kind, tag])),
            is_mixed,
            Some(ir.both(is_packed, is_boolean)),
        ];
        let is_none = cases
            .into_iter()
            .flatten()
            .fold(ir.truth(true), |all, case| {
                let fails = ir.not(case);
                ir.both(all, fails)
            });
        ir.not(is_none)
    }

    pub(super) fn store_element(&mut self, view: Val, index: Val, value: Val) -> Reached {
        let (array, index, value, is_packed) = (
            self.arrays[&view],
            self.bits(index),
            self.parts(value),
            self.is_packed(view),
        );
        self.fork(is_packed, crate::emit::USUALLY, |this, is_packed| {
            match array.tags {
                Some(tags) if is_packed => this.write_truth(tags, index, value),
                Some(_) => this.write_element(array, index, value),
                None => this.write_element(
                    Array {
                        kind: value.tag,
                        ..array
                    },
                    index,
                    value,
                ),
            }
            Ok([])
        })
        .map(drop)
    }

    pub(super) fn write_truth(&mut self, tags: Val, index: Val, value: Parts) {
        let doubled = self.ir().with_word(Op::ShiftLeft, value.bits, 1);
        let byte = self.ir().with_word(Op::Or, doubled, 1);
        self.ir().store(ELEMENT_TAG, tags, index, byte);
    }

    /// Writes the value's tag too, unless that is the array's kind.
    pub(super) fn write_element(&mut self, array: Array, index: Val, value: Parts) {
        let [kind, tag] = [array.kind, value.tag].map(|word| self.ir().best(word));
        if let Some(tags) = array.tags.filter(|_| kind != tag) {
            self.ir().store(ELEMENT_TAG, tags, index, tag);
        }
        let possible = self.types_of_kind(kind) & (self.types_of_kind(tag) | Class::TAGGED);
        self.ir().store(
            Access::new(Class::Element(possible), 8, 0),
            array.payloads,
            index,
            value.bits,
        );
        self.ir().barrier(array.table, tag, value.bits);
    }

    pub(super) fn length(&mut self, sized: Val) -> Val {
        match self.arrays.get(&sized) {
            Some(array) => array.length,
            None => {
                let string = self.bits(sized);
                self.load(string, Access::new(Class::Fixed, 8, STRING_LENGTH))
            }
        }
    }

    pub(super) fn border(&mut self, table: Val) -> Reached<Val> {
        let table = self.bits(table);
        let must_search = self.has_flags(table, flag::HOLES | flag::HASHED_INTS);
        let [border] = self.fork(must_search, SOMETIMES, |this, must_search| {
            if must_search {
                return Ok([this.call(Helper::FindBorder, &[table])[0]]);
            }
            let parts = [this.load(table, LENGTH), this.first_key_of(table)];
            let ir = this.ir();
            let end = ir.emit(Op::Add, &parts);
            let (is_empty, last) = (
                ir.with_word(Op::Equal, end, 0),
                ir.with_word(Op::Add, end, -1),
            );
            Ok([ir.select(is_empty, end, last)])
        })?;
        Ok(border)
    }

    pub(super) fn truncate(&mut self, view: Val, length: Val) {
        let length = self.bits(length);
        self.store(self.arrays[&view].table, LENGTH, length);
    }

    pub(super) fn drop_tags(&mut self, table: Val, span: Val) -> Reached {
        let (table, span) = (self.bits(table), self.bits(span));
        let (kind, is_hopeless) = (
            self.kind_of(table, None),
            self.has_flags(table, flag::HOLES | flag::DROPPED_TAGS),
        );
        let conditions = [self.is_kind(kind, MIXED), self.ir().not(is_hopeless)];
        let is_worth_trying = self.ir().emit(Op::Both, &conditions);
        self.when(is_worth_trying, SOMETIMES, |this| {
            this.call(Helper::UnifyElements, &[table, span]);
            Ok(())
        })
    }
}
