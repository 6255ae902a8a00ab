//! Stores by a key that is not a field's name.

use grua_runtime::interpreter::seen;
use grua_runtime::object::Event;
use grua_runtime::object::table::{MIXED, TRUTHS, flag};
use grua_runtime::value::Tag;

use super::arrays::{ARRAY, Array, CAPACITY, ELEMENT_TAG, FLAGS, LAYOUT, LENGTH, Layouts, layout};
use super::merge::{ALMOST_ALWAYS, SOMETIMES, USUALLY};
use super::values::{Object, Value};
use super::{Traced, Tracer};
use crate::cause::Reason;
use crate::ir::{Access, Class, Op, Routine, Val};

impl Tracer<'_> {
    /// Says whether it has traced the store.
    pub(super) fn set_index(&mut self, object: Value, key: Value, value: Value) -> Traced<bool> {
        let seen = self.instr().seen();
        let layouts = self.layouts_of(object);
        if seen & seen::OTHER != 0 {
            return Ok(false);
        } else if seen == 0 {
            return self.without_feedback::<()>().map(|_| false);
        }
        let (table, key) = (self.guard_tag(object, Tag::Table)?, self.normalized(key)?);
        let is_int = self.key_is_int(
            key,
            !layouts.is_empty(),
            seen & (seen::STRING_KEY | seen::OTHER_KEY) != 0,
        )?;
        let may_miss = seen & seen::MISS != 0 || self.failures() > 0;
        self.fork(is_int, SOMETIMES, |tracer, is_int| {
            match is_int && !layouts.is_empty() {
                true => tracer
                    .set_element(
                        table,
                        key.bits,
                        value,
                        layouts,
                        seen & seen::APPEND != 0,
                        may_miss,
                    )
                    .map(|()| []),
                false => tracer.set_keyed(table, key, value),
            }
        })?;
        Ok(true)
    }

    pub(super) fn set_slowly(
        &mut self,
        routine: Routine,
        table: Object,
        key: Value,
        value: Value,
    ) -> Traced<[Value; 0]> {
        let key = [key.tag, key.bits];
        let args = [
            &[table.address],
            &key[usize::from(routine == Routine::SetElement)..],
            &[value.tag, value.bits],
        ]
        .concat();
        self.checked_routine(routine, &args)?;
        self.note_change();
        Ok([])
    }

    pub(super) fn set_element(
        &mut self,
        table: Object,
        key: Val,
        value: Value,
        layouts: Layouts,
        may_append: bool,
        may_miss: bool,
    ) -> Traced {
        if !layouts.has_truths() {
            return self.set_whole_element(table, key, value, layouts, may_append, may_miss);
        }
        let array = self.array_of(table, layouts, may_append || may_miss)?;
        let (index, is_inside) = self.locate(array, key);
        let conditions = [
            self.ir.with_word(Op::Equal, array.element, TRUTHS.into()),
            self.has_tag(value, Tag::Bool),
        ];
        let is_packed = self.ir.pure(Op::Both, &conditions);
        self.fork(is_packed, USUALLY, |tracer, is_packed| {
            if !is_packed {
                return tracer
                    .set_whole_element(table, key, value, layouts, may_append, may_miss)
                    .map(|()| []);
            }
            if !may_append && !may_miss {
                tracer.guard(is_inside, Reason::Bounds)?;
            }
            tracer.guard_no_metamethod(table, Event::NewIndex)?;
            let doubled = tracer.ir.with_word(Op::ShiftLeft, value.bits, 1);
            let (byte, tags) = (
                tracer.ir.with_word(Op::Or, doubled, 1),
                tracer.tags_of(table),
            );
            tracer.fork(is_inside, SOMETIMES, |tracer, is_inside| {
                if is_inside {
                    tracer.store_at(ELEMENT_TAG, tags, index, byte);
                    return Ok([]);
                }
                let has_room = tracer.is_next_and_has_room(table, index);
                tracer.fork(has_room, ALMOST_ALWAYS, |tracer, has_room| {
                    if !has_room {
                        let key = tracer.int(key);
                        return tracer.set_slowly(Routine::Set, table, key, value);
                    }
                    let length = tracer.ir.with_word(Op::Add, index, 1);
                    tracer.store_at(ELEMENT_TAG, tags, index, byte);
                    tracer.store(table.address, LENGTH, length);
                    Ok([])
                })
            })
        })
        .map(drop)
    }

    fn is_next_and_has_room(&mut self, table: Object, index: Val) -> Val {
        let (length, capacity) = (self.load(table, LENGTH), self.load(table, CAPACITY));
        let conditions = [
            self.ir.pure(Op::Equal, &[index, length]),
            self.ir.pure(Op::Below, &[index, capacity]),
        ];
        self.ir.pure(Op::Both, &conditions)
    }

    fn set_whole_element(
        &mut self,
        table: Object,
        key: Val,
        value: Value,
        layouts: Layouts,
        may_append: bool,
        may_miss: bool,
    ) -> Traced {
        let is_nil = self.has_tag(value, Tag::Nil);
        let is_present = self.ir.not(is_nil);
        if !may_append && !may_miss {
            let array = self.array_of(table, layouts, false)?;
            let (index, is_inside) = self.locate(array, key);
            self.guard(is_inside, Reason::Bounds)?;
            self.guard(is_present, Reason::Nil)?;
            if layouts.has_mixed()
                && crate::notes::of(self.frame().proto)
                    .retyping
                    .contains(&(self.frame().pc as u32))
            {
                let key = self.int(key);
                let retype =
                    |tracer: &mut Self| tracer.set_slowly(Routine::SetElement, table, key, value);
                return self.overwrite_element(array, index, value, layouts, &retype);
            }
            return self.overwrite_guarded(array, index, value, layouts);
        }
        if !may_miss && layouts.first() == Some(1) && !layouts.has_mixed() && self.failures() == 0 {
            self.guard(is_present, Reason::Nil)?;
            return self.set_in_sequence(table, key, value);
        }
        // An array that may grow may also be empty, with no layout yet.
        let array = self.array_of(table, layouts, true)?;
        let (index, is_inside) = self.locate(array, key);
        let boxed_key = self.int(key);
        // A routine that touches only arrays lets more stay outside a loop.
        let in_array =
            |tracer: &mut Self| tracer.set_slowly(Routine::SetElement, table, boxed_key, value);
        let anywhere = |tracer: &mut Self| tracer.set_keyed(table, boxed_key, value);
        let beyond: &dyn Fn(&mut Self) -> _ = if self.failures() == 0 && (!may_miss || may_append) {
            &in_array
        } else {
            &anywhere
        };
        let usual = if may_miss { USUALLY } else { ALMOST_ALWAYS };
        self.fork(is_present, usual, |tracer, is_present| {
            if !is_present {
                return tracer.clear_element(array, index, &in_array, beyond);
            }
            tracer.fork(
                is_inside,
                if may_append { SOMETIMES } else { USUALLY },
                |tracer, is_inside| match is_inside {
                    true => tracer
                        .overwrite_element(array, index, value, layouts, &in_array)
                        .map(|()| []),
                    false if may_append => {
                        tracer.append(array, index, value, layouts, usual, beyond)
                    }
                    false => beyond(tracer),
                },
            )
        })?;
        Ok(())
    }

    /// Overwrites or appends, in an array that starts at 1 and is expected to have the value's type.
    fn set_in_sequence(&mut self, table: Object, key: Val, value: Value) -> Traced {
        let (found, wanted) = (
            self.load(table, LAYOUT),
            self.ir.with_word(Op::Or, value.tag, layout(0, 1)),
        );
        let (index, length) = (self.ir.with_word(Op::Sub, key, 1), self.load(table, LENGTH));
        let suits = self.ir.pure(Op::Equal, &[found, wanted]);
        let append = |tracer: &mut Self, is_fresh: bool, may_append: Val| {
            let has_room = tracer.is_next_and_has_room(table, index);
            let is_easy = tracer.ir.pure(Op::Both, &[may_append, has_room]);
            tracer.fork(is_easy, ALMOST_ALWAYS, |tracer, is_easy| {
                if !is_easy {
                    let key = tracer.int(key);
                    return tracer.set_slowly(Routine::SetElement, table, key, value);
                }
                tracer.guard_no_metamethod(table, Event::NewIndex)?;
                if is_fresh {
                    tracer.store(table.address, LAYOUT, wanted);
                }
                tracer.write_element(table, index, value, value.tag);
                tracer.store(table.address, LENGTH, key);
                Ok([])
            })
        };
        self.fork(suits, USUALLY, |tracer, is_suited| {
            if !is_suited {
                let is_sequence = tracer.ir.with_word(Op::Sub, found, layout(0, 1));
                let is_sequence = tracer.ir.with_word(Op::Below, is_sequence, MIXED.into());
                tracer.guard(is_sequence, Reason::ArrayKind)?;
                let is_empty = tracer.ir.with_word(Op::Equal, length, 0);
                return append(tracer, true, is_empty);
            }
            let is_inside = tracer.ir.pure(Op::Below, &[index, length]);
            tracer.fork(is_inside, SOMETIMES, |tracer, is_inside| {
                if !is_inside {
                    return append(tracer, false, suits);
                }
                tracer.write_element(table, index, value, value.tag);
                Ok([])
            })
        })
        .map(drop)
    }

    /// Stores `nil`: in an array that has holes, or over the last element of one that has none.
    fn clear_element(
        &mut self,
        array: Array,
        index: Val,
        otherwise: &dyn Fn(&mut Self) -> Traced<[Value; 0]>,
        beyond: &dyn Fn(&mut Self) -> Traced<[Value; 0]>,
    ) -> Traced<[Value; 0]> {
        if self.ir.graph[self.ir.block()].is_cold {
            return beyond(self);
        }
        let (length, flags) = (
            self.load(array.table, LENGTH),
            self.load(array.table, FLAGS),
        );
        let (is_inside, has_holes) = (
            self.ir.pure(Op::Below, &[index, length]),
            self.has_bits(flags, flag::HOLES.into()),
        );
        self.fork(is_inside, USUALLY, |tracer, is_inside| {
            if !is_inside {
                return beyond(tracer);
            }
            tracer.fork(has_holes, SOMETIMES, |tracer, has_holes| {
                if has_holes {
                    tracer.guard_no_metamethod(array.table, Event::NewIndex)?;
                    let (nil, mixed) = (tracer.nil(), tracer.ir.word(MIXED.into()));
                    tracer.write_element(array.table, index, nil, mixed);
                    return Ok([]);
                }
                let (end, key) = (
                    tracer.ir.with_word(Op::Add, index, 1),
                    tracer.ir.pure(Op::Add, &[index, array.first]),
                );
                let conditions = [
                    tracer.ir.pure(Op::Equal, &[end, length]),
                    tracer.is_set(key),
                ];
                let is_last = tracer.ir.pure(Op::Both, &conditions);
                tracer.fork(is_last, USUALLY, |tracer, is_last| {
                    if !is_last {
                        return otherwise(tracer);
                    }
                    tracer.store(array.table.address, LENGTH, index);
                    Ok([])
                })
            })
        })
    }

    /// Stores a value that is not `nil` below the length, and guards that the array takes it as it is.
    fn overwrite_guarded(
        &mut self,
        array: Array,
        index: Val,
        value: Value,
        layouts: Layouts,
    ) -> Traced {
        let is_mixed = self.ir.with_word(Op::Equal, array.element, MIXED.into());
        let mut suits = self.ir.pure(Op::Equal, &[array.element, value.tag]);
        // Once this is moved out of a loop, the loads there know the layout too.
        if layouts.has_mixed()
            && self.ir.known_truth(suits).is_none()
            && self.known_tag(value).is_some_and(|tag| !layouts.has(tag))
        {
            suits = self.ir.truth(false);
        }
        if !layouts.has_mixed() || self.ir.known_truth(is_mixed) == Some(false) {
            self.guard(suits, Reason::ArrayKind)?;
            self.write_element(array.table, index, value, value.tag);
            return Ok(());
        }
        let neither = [suits, is_mixed].map(|condition| self.ir.not(condition));
        let needs_tags = self.ir.pure(Op::Both, &neither);
        self.guard_not(needs_tags, Reason::Retype)?;
        self.guard_no_metamethod(array.table, Event::NewIndex)?;
        self.write_element(array.table, index, value, array.element);
        Ok(())
    }

    /// Stores a value that is not `nil` below the length, if the array can take it as it is.
    fn overwrite_element(
        &mut self,
        array: Array,
        index: Val,
        value: Value,
        layouts: Layouts,
        otherwise: &dyn Fn(&mut Self) -> Traced<[Value; 0]>,
    ) -> Traced {
        let is_mixed = if layouts.has_mixed() {
            self.ir.with_word(Op::Equal, array.element, MIXED.into())
        } else {
            self.ir.truth(false)
        };
        self.fork(is_mixed, SOMETIMES, |tracer, is_mixed| {
            if is_mixed {
                tracer.guard_no_metamethod(array.table, Event::NewIndex)?;
                let mixed = tracer.ir.word(MIXED.into());
                tracer.write_element(array.table, index, value, mixed);
                return Ok([]);
            }
            let suits = tracer.ir.pure(Op::Equal, &[array.element, value.tag]);
            tracer.fork(suits, ALMOST_ALWAYS, |tracer, suits| {
                if suits {
                    tracer.write_element(array.table, index, value, value.tag);
                    Ok([])
                } else {
                    otherwise(tracer)
                }
            })
        })?;
        Ok(())
    }

    fn append(
        &mut self,
        array: Array,
        index: Val,
        value: Value,
        layouts: Layouts,
        usual: f32,
        otherwise: &dyn Fn(&mut Self) -> Traced<[Value; 0]>,
    ) -> Traced<[Value; 0]> {
        let has_room = self.is_next_and_has_room(array.table, index);
        self.fork(
            has_room,
            if layouts.first() == Some(1) {
                usual
            } else {
                USUALLY
            },
            |tracer, has_room| {
                if !has_room {
                    return tracer.start_at_zero(array, index, value, layouts, otherwise);
                }
                tracer.guard_no_metamethod(array.table, Event::NewIndex)?;
                let suits = tracer.ir.pure(Op::Equal, &[array.element, value.tag]);
                let is_fresh = tracer
                    .ir
                    .with_word(Op::Equal, array.element, Tag::Nil as i64);
                let is_mixed = if layouts.has_mixed() {
                    tracer.ir.with_word(Op::Equal, array.element, MIXED.into())
                } else {
                    tracer.ir.truth(false)
                };
                let conditions = [suits, is_mixed, is_fresh];
                let extend = |tracer: &mut Self, case: usize| {
                    if case == 2 {
                        let first = tracer.ir.with_word(Op::ShiftLeft, array.first, 8);
                        let layout = tracer.ir.pure(Op::Or, &[first, value.tag]);
                        tracer.store(array.table.address, LAYOUT, layout);
                    }
                    let element = if case == 1 {
                        tracer.ir.word(MIXED.into())
                    } else {
                        value.tag
                    };
                    tracer.write_element(array.table, index, value, element);
                    let length = tracer.ir.with_word(Op::Add, index, 1);
                    tracer.store(array.table.address, LENGTH, length);
                    Ok([])
                };
                tracer.fork(conditions[0], USUALLY, |tracer, holds| match holds {
                    true => extend(tracer, 0),
                    false => tracer.fork(conditions[1], USUALLY, |tracer, holds| match holds {
                        true => extend(tracer, 1),
                        false => tracer.fork(conditions[2], ALMOST_ALWAYS, |tracer, holds| {
                            if holds {
                                extend(tracer, 2)
                            } else {
                                otherwise(tracer)
                            }
                        }),
                    }),
                })
            },
        )
    }

    /// Stores key 0 in an empty array that would have started at 1, if that is what this store is.
    fn start_at_zero(
        &mut self,
        array: Array,
        index: Val,
        value: Value,
        layouts: Layouts,
        otherwise: &dyn Fn(&mut Self) -> Traced<[Value; 0]>,
    ) -> Traced<[Value; 0]> {
        if layouts.first() == Some(1) {
            return otherwise(self);
        }
        let (found, capacity, key) = (
            self.load(array.table, LAYOUT),
            self.load(array.table, CAPACITY),
            self.ir.pure(Op::Add, &[index, array.first]),
        );
        let conditions = [
            self.ir.with_word(Op::Equal, key, 0),
            self.ir
                .with_word(Op::Equal, found, layout(Tag::Nil as u8, 1)),
            self.is_set(capacity),
        ];
        let is_start = conditions
            .into_iter()
            .fold(self.ir.truth(true), |all, condition| {
                self.ir.pure(Op::Both, &[all, condition])
            });
        self.fork(is_start, ALMOST_ALWAYS, |tracer, is_start| {
            if !is_start {
                return otherwise(tracer);
            }
            tracer.guard_no_metamethod(array.table, Event::NewIndex)?;
            tracer.store(array.table.address, LAYOUT, value.tag);
            tracer.write_element(array.table, Val::default(), value, value.tag);
            tracer.initialize(array.table.address, LENGTH, 1);
            Ok([])
        })
    }

    /// `element` is the array's element tag. Where it may be `MIXED`, the value's own is written too,
    /// for which there is always room.
    fn write_element(&mut self, table: Object, index: Val, value: Value, element: Val) {
        let payloads = self.load(table, ARRAY);
        if element != value.tag {
            let tags = self.tags_of(table);
            self.store_at(ELEMENT_TAG, tags, index, value.tag);
        }
        let possible = self.element_set(element) & (self.element_set(value.tag) | Tag::Nil.bit());
        self.store_at(
            Access::new(Class::Element(possible), 8, 0),
            payloads,
            index,
            value.bits,
        );
        self.ir.barrier(table.address, value.tag, value.bits);
    }
}
