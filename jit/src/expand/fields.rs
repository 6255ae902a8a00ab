//! Fields whose slot is not known, and keys in a hash part.

use grua_runtime::heap::Kind;
use grua_runtime::native_code::layout::{
    HASH_MULTIPLIER, HEADER_KIND, SHAPE_COUNT, SHAPE_INDEX_SLOT, SLOT_BITS, SLOT_SIZE, SLOT_TAG,
    STRING_HASH,
};
use grua_runtime::value::Tag;

use super::Expander;
use super::objects::{METATABLE, SHAPE, SLOT_CAPACITY, SLOTS};
use super::values::Parts;
use crate::emit::{ALMOST_ALWAYS, Reached, USUALLY};
use crate::ir::{Access, Class, Guess, Helper, Op, Type, Val};
use crate::settings::tuning::SEARCHING_NODES;

impl Expander<'_> {
    pub(super) fn has_keys(&mut self, table: Val, count: u32) -> Val {
        let table = self.bits(table);
        let shape = self.load(table, SHAPE);
        let found = self.load(shape, Access::new(Class::ShapeKeys, 4, SHAPE_COUNT));
        self.ir().with_word(Op::Equal, found, count.into())
    }

    pub(super) fn add_field(&mut self, table: Val, shape: usize, count: u32) -> Reached {
        let table = self.bits(table);
        let ends = [self.word(count as usize), self.load(table, SLOT_CAPACITY)];
        let has_room = self.ir().emit(Op::Below, &ends);
        self.either(
            has_room,
            ALMOST_ALWAYS,
            |_| Ok(()),
            |this| this.call_checked(Helper::GrowSlots, &[table]).map(drop),
        )?;
        // This needs no barrier: the trace keeps the shape, and so marks it early in each cycle.
        self.store_word(table, SHAPE, shape as i64);
        Ok(())
    }

    pub(super) fn index_handler(&mut self, view: Val, key: usize) -> Parts {
        let (table, slots) = (self.bits(view), self.slots[&view]);
        let shape = self.load(table, SHAPE);
        let slot = self.load(shape, Access::new(Class::ShapeKeys, 4, SHAPE_INDEX_SLOT));
        let part = |(width, offset)| {
            let index = self
                .ir()
                .with_word(Op::Mul, slot, i64::from(SLOT_SIZE) / i64::from(width));
            self.ir()
                .load(Access::new(Class::Field(key), width, offset), slots, index)
        };
        [(1, SLOT_TAG), (8, SLOT_BITS)].map(part).into()
    }

    /// The address of a table's slot if that has a key and `is_usable`, and else of one that holds `nil`.
    fn guessed_slot(&mut self, table: Val, name: Val, slot: u32, is_usable: Val) -> Val {
        let Op::Name(key, _) = self.old[name].op else {
            unreachable!("a field has a name")
        };
        let (has_key, slots, nil) = (
            self.has_key_at(table, key, slot),
            self.load(table, SLOTS),
            self.word(self.environment.nil_slot),
        );
        let ir = self.ir();
        let (is_there, address) = (
            ir.both(has_key, is_usable),
            ir.with_word(Op::Add, slots, i64::from(slot) * i64::from(SLOT_SIZE)),
        );
        ir.select(is_there, address, nil)
    }

    /// The value in a slot unless that is `nil`, and otherwise that of a helper.
    fn found_or(
        &mut self,
        own: Parts,
        is_missing: Val,
        helper: Helper,
        args: &[Val],
    ) -> Reached<Parts> {
        let arm = |this: &mut Self, is_missing| {
            if is_missing {
                this.call_for_value(helper, args)
            } else {
                Ok(own)
            }
            .map(Parts::words)
        };
        self.fork(is_missing, 1.0 - USUALLY, arm).map(Parts::from)
    }

    pub(super) fn get_field(&mut self, guess: Guess, object: Val, name: Val) -> Reached<Parts> {
        let args = [self.tag(object), self.bits(object), self.bits(name)];
        let (Guess::Slot(slot), false) = (guess, self.ir().is_cold()) else {
            return self.call_for_value(Helper::FindField, &args);
        };
        let (table, is_usable) = (
            self.object_or_stand_in(object, Tag::Table),
            self.ir().truth(true),
        );
        let address = self.guessed_slot(table, name, slot, is_usable);
        let own = self.load_slot(Class::Volatile, address, 0);
        let is_nil = self.is_tag(own.tag, Tag::Nil);
        self.found_or(own, is_nil, Helper::FindField, &args)
    }

    pub(super) fn set_field(&mut self, guess: Guess, args: &[Val]) -> Reached {
        let (table, name, value) = (self.bits(args[0]), self.bits(args[1]), self.parts(args[2]));
        let by_helper = |this: &mut Self| {
            this.call_checked(Helper::StoreField, &[table, name, value.tag, value.bits])
                .map(drop)
        };
        match (guess, self.old[args[1]].op) {
            (Guess::Slot(slot), Op::Name(key, _)) if !self.ir().is_cold() => {
                let is_watched = self.is_watched(table);
                let is_usable = self.ir().not(is_watched);
                let address = self.guessed_slot(table, args[1], slot, is_usable);
                self.overwrite_or(address, by_helper, |this| {
                    let slots = this.load(table, SLOTS);
                    this.store_slot(Class::Field(key), slots, slot as i32 * SLOT_SIZE, value);
                    this.ir().barrier(table, value.tag, value.bits);
                })
            }
            (Guess::Hashed, _) if self.is_worth_a_search() => {
                self.set_hashed(table, args[1], true, value, by_helper)
            }
            _ => by_helper(self),
        }
    }

    /// Has `write` replace the value in a slot, unless that is `nil`.
    fn overwrite_or(
        &mut self,
        slot: Val,
        otherwise: impl Fn(&mut Self) -> Reached,
        write: impl Fn(&mut Self),
    ) -> Reached {
        let old = self.load(slot, Access::new(Class::Volatile, 1, SLOT_TAG));
        let is_absent = self.is_tag(old, Tag::Nil);
        self.either(is_absent, 1.0 - USUALLY, otherwise, |this| {
            write(this);
            Ok(())
        })
    }

    fn is_worth_a_search(&mut self) -> bool {
        !self.ir().is_cold() && self.ir().size < SEARCHING_NODES
    }

    /// The slot of a key's value in a dictionary, or one that holds `nil`. The key, of the Lua IR,
    /// is a short string if `is_string`, or else an integer outside the array or another object.
    fn find_node(&mut self, slots: Val, key: Val, is_string: bool) -> Val {
        let Parts { tag, bits } = self.parts(key);
        let hash = if let Op::Name(_, hash) = self.old[key].op {
            self.word(hash as usize)
        } else if is_string {
            self.load(bits, Access::new(Class::Fixed, 4, STRING_HASH))
        } else {
            let fraction = self
                .ir()
                .with_word(Op::MulHigh, bits, HASH_MULTIPLIER as i64);
            self.ir().emit(Op::Add, &[bits, fraction])
        };
        let nil = self.word(self.environment.nil_slot);
        self.ir().emit(Op::FindNode, &[slots, hash, tag, bits, nil])
    }

    pub(super) fn lookup(&mut self, view: Val, key: Val) -> Parts {
        if !self.is_worth_a_search() {
            // It cannot fail for such a key.
            let args = [self.bits(view), self.tag(key), self.bits(key)];
            return self.call(Helper::RawGet, &args).into();
        }
        let is_string = self.old[key].ty.is(Type::STRING);
        let node = self.find_node(self.slots[&view], key, is_string);
        self.load_slot(Class::Volatile, node, 0)
    }

    /// Overwrites the value of such a key in a dictionary, if it has one.
    fn set_hashed(
        &mut self,
        table: Val,
        key: Val,
        is_string: bool,
        value: Parts,
        otherwise: impl Fn(&mut Self) -> Reached,
    ) -> Reached {
        let slots = self.load(table, SLOTS);
        let node = self.find_node(slots, key, is_string);
        self.overwrite_or(node, otherwise, |this| {
            this.store_slot(Class::Volatile, node, 0, value);
            this.ir().barrier(table, value.tag, value.bits);
        })
    }

    /// Whether a table is a dictionary, and a key has the expected type and can be searched for.
    fn is_searchable(&mut self, table: Val, key: Val, expected: Option<Tag>) -> Val {
        let Some(expected) = expected.filter(|_| self.is_worth_a_search()) else {
            return self.ir().truth(false);
        };
        let tag = self.tag(key);
        let conditions = [self.is_dictionary(table), self.is_tag(tag, expected)];
        let holds = self.ir().emit(Op::Both, &conditions);
        if expected != Tag::Str || matches!(self.old[key].op, Op::Name(..)) {
            return holds;
        }
        let is_short = self.is_string_of_kind(key, Kind::ShortStr);
        self.ir().both(holds, is_short)
    }

    /// For a value of the Lua IR that is no string, the answer is that of a short one.
    pub(super) fn is_string_of_kind(&mut self, old: Val, kind: Kind) -> Val {
        let string = self.object_or_stand_in(old, Tag::Str);
        let found = self.load(string, Access::new(Class::Fixed, 1, HEADER_KIND));
        self.ir().with_word(Op::Equal, found, kind as i64)
    }

    /// An integer key is not expected, since it may be in the array.
    pub(super) fn get(&mut self, expected: Option<Tag>, table: Val, key: Val) -> Reached<Parts> {
        let table = self.bits(table);
        let (args, is_searchable) = (
            [table, self.tag(key), self.bits(key)],
            self.is_searchable(table, key, expected),
        );
        let value = self.fork(is_searchable, USUALLY, |this, is_searchable| {
            if !is_searchable {
                return this
                    .call_for_value(Helper::FindKey, &args)
                    .map(Parts::words);
            }
            let slots = this.load(table, SLOTS);
            let node = this.find_node(slots, key, expected == Some(Tag::Str));
            let (own, metatable) = (
                this.load_slot(Class::Volatile, node, 0),
                this.load(table, METATABLE),
            );
            let conditions = [this.is_tag(own.tag, Tag::Nil), this.ir().is_set(metatable)];
            let may_inherit = this.ir().emit(Op::Both, &conditions);
            this.found_or(own, may_inherit, Helper::FindKey, &args)
                .map(Parts::words)
        });
        value.map(Parts::from)
    }

    /// No key of the array has a node, so any key may be searched for.
    pub(super) fn set(&mut self, expected: Option<Tag>, args: &[Val]) -> Reached {
        let (table, key, value) = (self.bits(args[0]), self.parts(args[1]), self.parts(args[2]));
        let by_helper = |this: &mut Self| {
            this.call_checked(
                Helper::StoreKey,
                &[table, key.tag, key.bits, value.tag, value.bits],
            )
            .map(drop)
        };
        let is_searchable = self.is_searchable(table, args[1], expected);
        self.either(
            is_searchable,
            USUALLY,
            |this| this.set_hashed(table, args[1], expected == Some(Tag::Str), value, by_helper),
            by_helper,
        )
    }
}
