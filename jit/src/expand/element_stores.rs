//! Stores that may change an array: by appending, by leaving a hole, or by giving it another layout.

use grua_runtime::object::Event;
use grua_runtime::object::table::{MIXED, TRUTHS, flag};
use grua_runtime::value::Tag;

use super::Expander;
use super::arrays::{Array, layout_word};
use super::objects::{ARRAY, CAPACITY, LAYOUT, LENGTH, METATABLE};
use super::values::Parts;
use crate::emit::{ALMOST_ALWAYS, Reached, SOMETIMES, USUALLY};
use crate::ir::{Caution, Growth, Helper, Op, Reason, Val};

/// One store, once its key has been made an index.
#[derive(Clone, Copy)]
struct Store<'a> {
    growth: Growth,
    /// The operands in the Lua IR.
    args: &'a [Val],
    table: Val,
    key: Val,
    value: Parts,
    first: Val,
    index: Val,
}

impl Expander<'_> {
    pub(super) fn set_element(&mut self, growth: Growth, args: &[Val]) -> Reached {
        let (table, key, value) = (self.bits(args[0]), self.bits(args[1]), self.parts(args[2]));
        let is_sequence = growth.first == Some(1) && growth.caution == Caution::Bold;
        let first = if is_sequence {
            self.word(1)
        } else {
            self.first_key_of(table)
        };
        let index = self.ir().emit(Op::Sub, &[key, first]);
        let store = Store {
            growth,
            args,
            table,
            key,
            value,
            first,
            index,
        };
        if is_sequence
            && growth.appends
            && !(growth.misses || growth.has_mixed || growth.has_truths)
        {
            let is_present = self.has_type(args[2], grua_runtime::tags::Tags::PRESENT);
            self.guard(is_present, Reason::Nil)?;
            return self.set_in_sequence(store);
        } else if is_sequence {
            let found = self.first_key_of(table);
            let starts_at_one = self.ir().with_word(Op::Equal, found, 1);
            self.guard(starts_at_one, Reason::ArrayKind)?;
        }
        let kind = self.kind_of(table, None);
        let conditions = [
            self.ir().truth(growth.has_truths),
            self.is_kind(kind, TRUTHS),
            self.is_tag(value.tag, Tag::Bool),
        ];
        let is_packed = self.all(&conditions);
        self.either(
            is_packed,
            USUALLY,
            |this| this.set_truth(store),
            |this| this.set_whole_element(store, kind),
        )
    }

    fn all(&mut self, conditions: &[Val]) -> Val {
        conditions
            .iter()
            .fold(self.ir().truth(true), |all, &condition| {
                self.ir().both(all, condition)
            })
    }

    fn is_inside(&mut self, store: Store) -> Val {
        let length = self.load(store.table, LENGTH);
        self.ir().emit(Op::Below, &[store.index, length])
    }

    fn is_next_and_has_room(&mut self, Store { table, index, .. }: Store) -> Val {
        let (length, capacity) = (self.load(table, LENGTH), self.load(table, CAPACITY));
        let conditions = [
            self.ir().emit(Op::Equal, &[index, length]),
            self.ir().emit(Op::Below, &[index, capacity]),
        ];
        self.all(&conditions)
    }

    /// Before a store to a key that may have no value.
    fn guard_no_handler(&mut self, store: Store) -> Reached {
        if store.growth.is_raw {
            return Ok(());
        }
        let metatable = self.load(store.table, METATABLE);
        let lacks = self.lacks(metatable, Event::NewIndex);
        self.guard(lacks, Reason::Metatable)
    }

    /// Writes the element, in an array that has a tag for each or else has the value's type.
    fn write(
        &mut self,
        Store {
            table,
            index,
            value,
            ..
        }: Store,
        is_mixed: bool,
    ) {
        let kind = if is_mixed {
            self.word(MIXED.into())
        } else {
            value.tag
        };
        let (payloads, tags) = (
            self.load(table, ARRAY),
            is_mixed.then(|| self.tags_of(table)),
        );
        self.write_element(
            Array {
                table,
                kind,
                first: Val::default(),
                length: Val::default(),
                payloads,
                tags,
            },
            index,
            value,
        );
    }

    fn write_last(&mut self, store: Store, is_mixed: bool) -> Reached {
        self.write(store, is_mixed);
        let length = self.ir().with_word(Op::Add, store.index, 1);
        self.store(store.table, LENGTH, length);
        Ok(())
    }

    /// By a helper that touches only the array, which lets more stay outside a loop.
    fn set_within_array(
        &mut self,
        Store {
            table, key, value, ..
        }: Store,
    ) -> Reached {
        self.call_checked(Helper::StoreElement, &[table, key, value.tag, value.bits])
            .map(drop)
    }

    fn set_beyond(&mut self, store: Store) -> Reached {
        if store.growth.may_hash() {
            self.set(Some(Tag::Int), store.args)
        } else {
            self.set_within_array(store)
        }
    }

    fn set_truth(&mut self, store: Store) -> Reached {
        self.guard_no_handler(store)?;
        let (is_inside, tags) = (self.is_inside(store), self.tags_of(store.table));
        self.fork(is_inside, SOMETIMES, |this, is_inside| {
            let is_easy = if is_inside {
                this.ir().truth(true)
            } else {
                this.is_next_and_has_room(store)
            };
            let write = |this: &mut Self| {
                this.write_truth(tags, store.index, store.value);
                if !is_inside {
                    let length = this.ir().with_word(Op::Add, store.index, 1);
                    this.store(store.table, LENGTH, length);
                }
                Ok(())
            };
            this.either(is_easy, ALMOST_ALWAYS, write, |this| {
                this.set(None, store.args)
            })
            .map(|()| [])
        })
        .map(drop)
    }

    /// Overwrites or appends, in an array that starts at 1 and is expected to have the value's type.
    fn set_in_sequence(&mut self, store: Store) -> Reached {
        let (found, wanted) = (
            self.load(store.table, LAYOUT),
            self.ir()
                .with_word(Op::Or, store.value.tag, layout_word(0, 1)),
        );
        let suits = self.ir().emit(Op::Equal, &[found, wanted]);
        let append = |this: &mut Self, is_fresh: bool, may_append: Val| {
            let has_room = this.is_next_and_has_room(store);
            let is_easy = this.ir().both(may_append, has_room);
            let write = |this: &mut Self| {
                this.guard_no_handler(store)?;
                if is_fresh {
                    this.store(store.table, LAYOUT, wanted);
                }
                this.write_last(store, false)
            };
            this.either(is_easy, ALMOST_ALWAYS, write, |this| {
                this.set_within_array(store)
            })
        };
        let suited = |this: &mut Self| {
            let is_inside = this.is_inside(store);
            this.either(
                is_inside,
                SOMETIMES,
                |this| this.overwrite_as(store, false),
                |this| append(this, false, suits),
            )
        };
        self.either(suits, USUALLY, suited, |this| {
            let (kind, length) = (
                this.kind_of(store.table, Some(1)),
                this.load(store.table, LENGTH),
            );
            let is_uniform = this.ir().with_word(Op::Below, kind, MIXED.into());
            this.guard(is_uniform, Reason::ArrayKind)?;
            let is_empty = this.ir().with_word(Op::Equal, length, 0);
            append(this, true, is_empty)
        })
    }

    fn overwrite_as(&mut self, store: Store, is_mixed: bool) -> Reached {
        if is_mixed {
            self.guard_no_handler(store)?;
        }
        self.write(store, is_mixed);
        Ok(())
    }

    /// The conditions that an array has the value's type, and that it has tags, if that is expected.
    fn ways_to_take(&mut self, store: Store, kind: Val) -> [Val; 2] {
        let is_mixed = if store.growth.has_mixed {
            self.is_kind(kind, MIXED)
        } else {
            self.ir().truth(false)
        };
        [
            self.ir().emit(Op::Equal, &[kind, store.value.tag]),
            is_mixed,
        ]
    }

    fn set_whole_element(&mut self, store: Store, kind: Val) -> Reached {
        let Growth {
            appends, misses, ..
        } = store.growth;
        let usual = if misses { USUALLY } else { ALMOST_ALWAYS };
        let is_present = self.has_type(store.args[2], grua_runtime::tags::Tags::PRESENT);
        let overwrite = |this: &mut Self| {
            let [suits, is_mixed] = this.ways_to_take(store, kind);
            let uniform = |this: &mut Self| {
                this.either(
                    suits,
                    ALMOST_ALWAYS,
                    |this| this.overwrite_as(store, false),
                    |this| this.set_within_array(store),
                )
            };
            this.either(
                is_mixed,
                SOMETIMES,
                |this| this.overwrite_as(store, true),
                uniform,
            )
        };
        let set = |this: &mut Self| {
            let is_inside = this.is_inside(store);
            let outside = |this: &mut Self| {
                if appends {
                    this.append(store, kind, usual)
                } else {
                    this.set_beyond(store)
                }
            };
            this.either(
                is_inside,
                if appends { SOMETIMES } else { usual },
                overwrite,
                outside,
            )
        };
        self.either(is_present, usual, set, |this| this.clear_element(store))
    }

    /// Stores `nil`: in an array that has holes, or over the last element of one that has none.
    fn clear_element(&mut self, store: Store) -> Reached {
        if self.ir().is_cold() {
            return self.set_beyond(store);
        }
        let (is_inside, has_holes) = (
            self.is_inside(store),
            self.has_flags(store.table, flag::HOLES),
        );
        let shorten = |this: &mut Self| {
            let ends = [
                this.ir().with_word(Op::Add, store.index, 1),
                this.load(store.table, LENGTH),
            ];
            let conditions = [
                this.ir().emit(Op::Equal, &ends),
                this.ir().is_set(store.key),
            ];
            let is_last = this.all(&conditions);
            let drop_last = |this: &mut Self| {
                this.store(store.table, LENGTH, store.index);
                Ok(())
            };
            this.either(is_last, USUALLY, drop_last, |this| {
                this.set_within_array(store)
            })
        };
        let nil = Store {
            value: [Val::default(); 2].into(),
            ..store
        };
        let inside = |this: &mut Self| {
            this.either(
                has_holes,
                SOMETIMES,
                |this| this.overwrite_as(nil, true),
                shorten,
            )
        };
        self.either(is_inside, USUALLY, inside, |this| this.set_beyond(store))
    }

    fn append(&mut self, store: Store, kind: Val, usual: f32) -> Reached {
        let has_room = self.is_next_and_has_room(store);
        let fresh = |this: &mut Self| {
            let is_fresh = this.is_tag(kind, Tag::Nil);
            let start = |this: &mut Self| {
                let first = this.ir().with_word(Op::ShiftLeft, store.first, 8);
                let layout = this.ir().emit(Op::Or, &[first, store.value.tag]);
                this.store(store.table, LAYOUT, layout);
                this.write_last(store, false)
            };
            this.either(is_fresh, ALMOST_ALWAYS, start, |this| {
                this.set_beyond(store)
            })
        };
        let extend = |this: &mut Self| {
            this.guard_no_handler(store)?;
            let [suits, is_mixed] = this.ways_to_take(store, kind);
            let other = |this: &mut Self| {
                this.either(
                    is_mixed,
                    USUALLY,
                    |this| this.write_last(store, true),
                    fresh,
                )
            };
            this.either(suits, USUALLY, |this| this.write_last(store, false), other)
        };
        match store.growth.first {
            Some(1) => self.either(has_room, usual, extend, |this| this.set_beyond(store)),
            _ => self.either(has_room, USUALLY, extend, |this| this.start_at_zero(store)),
        }
    }

    /// Stores key 0 in an empty array that would have started at 1, if that is what this store is.
    fn start_at_zero(&mut self, store: Store) -> Reached {
        let (found, capacity) = (
            self.load(store.table, LAYOUT),
            self.load(store.table, CAPACITY),
        );
        let ir = self.ir();
        let conditions = [
            ir.with_word(Op::Equal, store.key, 0),
            ir.with_word(Op::Equal, found, layout_word(Tag::Nil as u8, 1)),
            ir.is_set(capacity),
        ];
        let is_start = self.all(&conditions);
        let start = |this: &mut Self| {
            this.guard_no_handler(store)?;
            this.store(store.table, LAYOUT, store.value.tag);
            this.write_last(
                Store {
                    index: Val::default(),
                    ..store
                },
                false,
            )
        };
        self.either(is_start, ALMOST_ALWAYS, start, |this| {
            this.set_beyond(store)
        })
    }
}
