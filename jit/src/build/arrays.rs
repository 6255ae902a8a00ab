//! Loads and stores by a key that is not a field's name, and the length operator.

use grua_runtime::feedback::{Arrays, Indexing};
use grua_runtime::object::Event;
use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::{Builder, notes};
use crate::emit::{ALMOST_ALWAYS, Reached, SOMETIMES, USUALLY};
use crate::ir::{Caution, Elements, Growth, Helper, Layout, Lua, Op, Place, Reason, Test, Val};

/// The narrowest layout that covers what feedback has seen.
fn layout_of(seen: Arrays) -> Layout {
    let elements = match (seen.uniform.only(), seen.has_mixed, seen.has_truths) {
        (_, false, true) if seen.uniform.is_empty() => Elements::Truths,
        (_, _, true) => Elements::Any,
        (_, true, _) if seen.uniform.is_empty() && !seen.changes_form => Elements::Mixed,
        (Some(tag), false, _) => Elements::Only(tag),
        (None, false, _) if !seen.is_empty() => Elements::Uniform,
        _ => Elements::Unpacked,
    };
    Layout {
        first: seen.first(),
        elements,
    }
}

impl Builder<'_> {
    /// A view of an array that is not empty, with the layout to expect.
    pub(super) fn expect_array(&mut self, table: Val, seen: Arrays) -> Reached<Val> {
        let layout = if self.failures() == 0 {
            layout_of(seen)
        } else {
            Layout::ANY
        };
        self.check(
            Test::Array(layout),
            &[table],
            if seen.changes_form {
                Reason::Retype
            } else {
                Reason::ArrayKind
            },
        )
    }

    /// A view of one that may be empty, and so have no type yet.
    pub(super) fn any_array(&mut self, table: Val, seen: Arrays) -> Reached<Val> {
        let first = seen
            .first()
            .filter(|&first| first == 1 && self.failures() == 0);
        self.check(
            Test::Array(Layout {
                first,
                ..Layout::ANY
            }),
            &[table],
            Reason::ArrayKind,
        )
    }

    /// The index of a key in an array, and the length that it must be below.
    pub(super) fn locate(&mut self, array: Val, key: Val) -> [Val; 2] {
        let first = self.ir.emit(Lua::FirstKey, &[array]);
        [
            self.ir.emit(Op::Sub, &[key, first]),
            self.ir.emit(Lua::Length, &[array]),
        ]
    }

    /// The element at a place that a branch has shown to be within the array.
    pub(super) fn element_within(
        &mut self,
        table: Val,
        seen: Arrays,
        place: [Val; 2],
    ) -> Reached<Val> {
        let (index, array) = (
            self.ir.narrow(Test::Index, &place),
            self.expect_array(table, seen)?,
        );
        Ok(self.ir.emit(Lua::Load(Place::Element), &[array, index]))
    }

    /// A view of an array, and a key as an index within it.
    fn expect_element(&mut self, table: Val, key: Val, seen: Arrays) -> Reached<[Val; 2]> {
        let array = self.expect_array(table, seen)?;
        let place = self.locate(array, key);
        Ok([array, self.check(Test::Index, &place, Reason::Bounds)?])
    }

    fn get_element(&mut self, table: Val, key: Val, seen: Indexing) -> Reached<Val> {
        if !seen.has_missed && self.failures() == 0 && !seen.arrays.is_empty() {
            let args = self.expect_element(table, key, seen.arrays)?;
            let value = self.ir.emit(Lua::Load(Place::Element), &args);
            return self.expect_present(value);
        }
        let array = self.any_array(table, seen.arrays)?;
        let place = self.locate(array, key);
        let is_inside = self.ir.is(Test::Index, &place);
        self.choose(is_inside, USUALLY, |builder, is_inside| {
            let value = match is_inside {
                true => builder.element_within(table, seen.arrays, place)?,
                false => builder.raw_get_beyond(table, key, seen.has_hashed_integers)?,
            };
            builder.guard_raw(table, value).map(|()| value)
        })
    }

    /// The raw value of an integer key that is not in the array.
    pub(super) fn raw_get_beyond(
        &mut self,
        table: Val,
        key: Val,
        may_be_hashed: bool,
    ) -> Reached<Val> {
        let is_hashed = self.ir.is(Test::HashedIntegers, &[table]);
        if !may_be_hashed && self.failures() == 0 {
            self.guard_not(is_hashed, Reason::Bounds)?;
        }
        self.choose(is_hashed, SOMETIMES, |builder, is_hashed| {
            Ok(if is_hashed {
                builder.hashed_integer(table, key)
            } else {
                builder.ir.nil()
            })
        })
    }

    /// The same, where a branch has shown that the hash part may have it.
    pub(super) fn hashed_integer(&mut self, table: Val, key: Val) -> Val {
        let dictionary = self.ir.narrow(Test::HashedIntegers, &[table]);
        self.ir.emit(Lua::Lookup, &[dictionary, key])
    }

    /// Guards that a raw value is what indexing gives.
    pub(super) fn guard_raw(&mut self, table: Val, value: Val) -> Reached {
        if !self.tags_of(value).has(Tag::Nil) || self.heap.assume_unused(Event::Index) {
            return Ok(());
        }
        let metatable = self.metatable_of(table);
        let conditions = [
            self.ir.has_type(value, Tag::Nil),
            self.ir.has_type(metatable, Tag::Table),
        ];
        let may_inherit = self.ir.emit(Op::Both, &conditions);
        self.when(may_inherit, 1.0 - USUALLY, |builder| {
            builder.guard_no_metamethod(table, Event::Index)
        })
    }

    /// The key as the table has it, and the condition for taking the path of integer keys.
    fn classify_key(
        &mut self,
        mut key: Val,
        seen: Indexing,
        has_integers: bool,
    ) -> Reached<(Val, Val)> {
        if !seen.has_string_keys && !seen.has_other_keys {
            if !seen.has_float_keys {
                self.speculate(key, Tag::Int.into())?;
            } else if self.failures() == 0 {
                key = self.as_integer(key)?;
            }
        }
        let may_be_integer = has_integers || self.known_tag(key).is_some();
        Ok((
            key,
            self.ir.has_type(
                key,
                if may_be_integer {
                    Tag::Int.into()
                } else {
                    Tags::NONE
                },
            ),
        ))
    }

    /// The type of key to search a hash part for.
    fn searched_type(&self, key: Val, seen: Indexing) -> Option<Tag> {
        let likely = if seen.has_string_keys && !seen.has_other_keys {
            Tag::Str
        } else {
            Tag::Table
        };
        Some(self.known_tag(key).unwrap_or(likely))
            .filter(|tag| !matches!(tag, Tag::Nil | Tag::Float))
    }

    pub(super) fn get_index(&mut self, object: Val, key: Val) -> Reached<Option<Val>> {
        // Inlining may have made a field's name of the key.
        if let Some(name) = self
            .known_object(key)
            .and_then(|key| key.as_str())
            .filter(|name| name.is_short())
            && let Some(value) = self.field_of_module(object, name)?
        {
            return Ok(Some(value));
        }
        let seen = self.feedback().indexing();
        if seen.has_metamethod {
            return self.get_by_metamethod(object, key);
        } else if !self.feedback().has_run() {
            return self.without_feedback();
        }
        let table = self.expect(object, Tag::Table)?;
        let (key, is_integer) =
            self.classify_key(key, seen, !seen.arrays.is_empty() || seen.has_missed)?;
        let value = self.choose(
            is_integer,
            SOMETIMES,
            |builder, is_integer| match is_integer {
                true => builder.get_element(table, key, seen),
                false => builder.attempt(Lua::Get(builder.searched_type(key, seen)), &[table, key]),
            },
        );
        value.map(Some)
    }

    fn get_by_metamethod(&mut self, object: Val, key: Val) -> Reached<Option<Val>> {
        let site = self.feedback().metamethod();
        let metatable = site
            .and_then(|site| site.provider)
            .map(|provider| provider.1);
        let has_function = metatable.is_some_and(|metatable| {
            self.heap
                .guess_metamethod(metatable, Event::Index)
                .is_function()
        });
        if !has_function
            && site.is_some_and(|site| site.tags[0] == Tag::Table.into())
            && self.failures() == 0
        {
            let table = self.expect(object, Tag::Table)?;
            return self.attempt(Lua::Get(None), &[table, key]).map(Some);
        }
        let Some(handler) = self.expected_metamethod(Event::Index, [object, key])? else {
            return Ok(None);
        };
        let own = match self.known_tag(object) {
            Some(Tag::Table) => self.attempt(Lua::Helper(Helper::RawGet), &[object, key])?,
            _ => self.ir.nil(),
        };
        self.unless_nil(own, |builder| {
            builder.call_metamethod(handler, &[object, key])
        })
        .map(Some)
    }

    /// A value, or else what `otherwise` builds.
    pub(super) fn unless_nil(
        &mut self,
        value: Val,
        otherwise: impl Fn(&mut Self) -> Reached<Val>,
    ) -> Reached<Val> {
        let is_nil = self.ir.has_type(value, Tag::Nil);
        self.choose(is_nil, SOMETIMES, |builder, is_nil| {
            if is_nil {
                otherwise(builder)
            } else {
                Ok(value)
            }
        })
    }

    /// Says whether it has built the store.
    pub(super) fn set_index(&mut self, object: Val, key: Val, value: Val) -> Reached<bool> {
        let seen = self.feedback().indexing();
        if seen.has_metamethod {
            return Ok(false);
        } else if !self.feedback().has_run() {
            return self.without_feedback::<()>().map(|_| false);
        }
        let table = self.expect(object, Tag::Table)?;
        let (key, is_integer) = self.classify_key(key, seen, !seen.arrays.is_empty())?;
        self.fork(is_integer, SOMETIMES, |builder, is_integer| {
            let misses = seen.has_missed || builder.failures() > 0;
            if !is_integer || seen.arrays.is_empty() {
                builder.attempt(
                    Lua::Set(builder.searched_type(key, seen)),
                    &[table, key, value],
                )?;
            } else if misses || seen.has_appended {
                builder.set_element([table, key, value], seen.arrays, seen.has_appended, misses)?;
            } else {
                builder.overwrite_element([table, key, value], seen.arrays)?;
            }
            Ok([])
        })
        .map(|[]| true)
    }

    /// Stores under an integer key that may be new, or a value that may be `nil`.
    pub(super) fn set_element(
        &mut self,
        args: [Val; 3],
        seen: Arrays,
        appends: bool,
        misses: bool,
    ) -> Reached {
        let growth = Growth {
            appends,
            misses,
            has_mixed: seen.has_mixed,
            has_truths: seen.has_truths,
            first: seen.first(),
            caution: self.caution(),
            is_raw: self.is_known_to_lack(args[0], Event::NewIndex),
        };
        self.attempt(Lua::SetElement(growth), &args).map(drop)
    }

    /// Stores a value that is not `nil` below the length.
    fn overwrite_element(&mut self, [table, key, value]: [Val; 3], seen: Arrays) -> Reached {
        let [mut array, index] = self.expect_element(table, key, seen)?;
        let (layout, reason) = (
            self.ir.graph.layout(array),
            if seen.has_mixed {
                Reason::Retype
            } else {
                Reason::ArrayKind
            },
        );
        let value = match layout.elements {
            Elements::Only(tag) if !seen.has_mixed => {
                self.check(Test::Type(tag.into()), &[value], reason)?
            }
            _ => self.expect_present(value)?,
        };
        let often_retypes = seen.has_mixed
            && notes::of(self.frame().proto)
                .retyping
                .contains(&(self.frame().pc as u32));
        let needs_tags = layout.elements == Elements::Unpacked
            && self
                .known_tag(value)
                .is_some_and(|tag| !seen.uniform.has(tag));
        if needs_tags && !often_retypes && !seen.changes_form {
            array = self.check(
                Test::Array(Layout {
                    elements: Elements::Mixed,
                    ..layout
                }),
                &[table],
                reason,
            )?;
        }
        let is_accepted = self.ir.emit(Lua::Accepts, &[array, value]);
        if !often_retypes {
            self.guard(is_accepted, reason)?;
        }
        self.fork(is_accepted, ALMOST_ALWAYS, |builder, is_accepted| {
            if !is_accepted {
                return builder
                    .attempt(Lua::Helper(Helper::StoreElement), &[table, key, value])
                    .map(|_| []);
            } else if layout.elements.may_have_tags() {
                builder.guard_no_metamethod(table, Event::NewIndex)?;
            }
            builder.change(Lua::Store(Place::Element), &[array, index, value]);
            Ok([])
        })?;
        if seen.changes_form && seen.uniform.has(Tag::Int) && !self.frame().loops.is_empty() {
            self.ir.emit(Lua::MayDropTags, &[table]);
        }
        Ok(())
    }

    pub(super) fn string_length(&mut self, string: Val) -> Val {
        match self.known_object(string).and_then(|value| value.as_str()) {
            Some(string) => self.word(string.bytes().len()),
            None => self.ir.emit(Lua::Length, &[string]),
        }
    }

    /// Guards that a table is a sequence, and gives its length.
    pub(super) fn sequence_length(&mut self, table: Val) -> Reached<Val> {
        let sequence = self.check(Test::Sequence, &[table], Reason::ArrayKind)?;
        Ok(self.ir.emit(Lua::Length, &[sequence]))
    }

    pub(super) fn length(&mut self, value: Val) -> Reached<Option<Val>> {
        let seen = self.feedback().types();
        let tags = self.known_tag(value).map_or(seen.tags[0], Tags::of);
        if seen.has_metamethod && tags != Tag::Str.into() {
            return if seen.tags[0].is_empty() {
                self.binary_metamethod(Event::Len, [value; 2])
            } else {
                Ok(None)
            };
        } else if tags.is_empty() {
            return self.without_feedback();
        }
        self.speculate(value, tags)?;
        let is_string = self.ir.has_type(value, Tag::Str);
        let length = self.choose(is_string, SOMETIMES, |builder, is_string| {
            if is_string {
                return Ok(builder.string_length(value));
            }
            let table = builder.expect(value, Tag::Table)?;
            builder.guard_no_metamethod(table, Event::Len)?;
            match seen.has_searched || builder.caution() == Caution::Careful {
                true => Ok(builder.ir.emit(Lua::Border, &[table])),
                false => builder.sequence_length(table),
            }
        });
        length.map(Some)
    }
}
