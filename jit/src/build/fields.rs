//! Loads whose key is a constant short string.

use grua_runtime::feedback::{Case, Outcome};
use grua_runtime::heap::Gc;
use grua_runtime::object::{Event, ShapeKind, Str, Table};
use grua_runtime::tags::Tags;
use grua_runtime::value::{Tag, Value};

use super::Builder;
use super::receivers::{Receiver, common_slot};
use crate::emit::Reached;
use crate::ir::{Guess, Lua, Place, Reason, Test, Val};

/// How many tables of a chain of `__index` are followed by assumptions.
const MAX_ANCESTORS: usize = 16;

/// What a case has found for `__index`.
fn class_of(case: &Case) -> Value {
    if let Outcome::Delegated(class) = case.outcome {
        class
    } else {
        Value::NIL
    }
}

impl Builder<'_> {
    /// Loads a field through a view that has its slot.
    pub(super) fn load_field(&mut self, view: Val, name: Gc<Str>, slot: u32) -> Val {
        self.ir
            .emit(Lua::Load(Place::Field(name.address(), slot)), &[view])
    }

    /// Guards the type of a field's value, if the site has seen only one of those that are `possible`.
    fn with_expected_type(&mut self, value: Val, possible: Tags) -> Reached<Val> {
        if self.failures() == 0 {
            self.speculate(value, self.feedback().field_types() & possible)
        } else {
            Ok(value)
        }
    }

    fn present_with_expected_type(&mut self, value: Val) -> Reached<Val> {
        self.with_expected_type(value, Tags::PRESENT)?;
        self.expect_present(value)
    }

    pub(super) fn get_field(&mut self, object: Val, name: Gc<Str>) -> Reached<Val> {
        let key = self.heap.name_key(name);
        self.guard_if_globals(object)?;
        if let Some(value) = self.field_of_module(object, name)? {
            return Ok(value);
        }
        let Some(receivers) = self.receivers(object).filter(|_| self.failures() == 0) else {
            return self.search(object, name, self.guess_slot());
        };
        if receivers.is_empty() {
            return self.leave(Reason::NewPath);
        } else if let Some(slot) = common_slot(&receivers, name) {
            let table = self.expect(object, Tag::Table)?;
            let view = self.check(Test::KeyAt(key, slot), &[table], Reason::Shape)?;
            let value = self.load_field(view, name, slot);
            return self.present_with_expected_type(value);
        }
        let get = &mut |builder: &mut Self, receiver: &Receiver, found| {
            builder.get_from(found, name, receiver).map(|value| [value])
        };
        self.by_receiver(object, &receivers, get)
            .map(|[value]| value)
    }

    /// `object[name]` by assumptions, if the object is a constant that looks like a module or a class.
    pub(super) fn field_of_module(&mut self, object: Val, name: Gc<Str>) -> Reached<Option<Val>> {
        match self
            .known_table(object)
            .filter(|&table| self.heap.guess_is_worth_assuming(table, name))
        {
            Some(table) => self.constant_field(table, name),
            None => Ok(None),
        }
    }

    /// `object[name]` by the runtime's search.
    fn search(&mut self, object: Val, name: Gc<Str>, guess: Guess) -> Reached<Val> {
        let name = self.constant(name);
        let value = self.attempt(Lua::GetField(guess), &[object, name])?;
        self.with_expected_type(value, Tags::ALL)
    }

    /// `found` is a view of the receiver's shape, if it has one.
    fn get_from(&mut self, found: Val, name: Gc<Str>, receiver: &Receiver) -> Reached<Val> {
        let object = self.ir.best(found);
        let missing: Vec<_> = receiver
            .cases
            .iter()
            .copied()
            .filter(|case| case.outcome != Outcome::Own)
            .collect();
        let own = match receiver.shape.map(|shape| (shape, shape.find(name))) {
            Some((shape, _)) if shape.kind == ShapeKind::Dictionary => {
                let key = self.constant(name);
                let own = self.ir.emit(Lua::Lookup, &[found, key]);
                if !missing.is_empty() && missing.iter().all(|case| case.outcome == Outcome::Absent)
                {
                    return self.guard_no_metamethod(object, Event::Index).map(|()| own);
                }
                own
            }
            Some((_, Some(slot))) => self.load_field(found, name, slot as u32),
            Some((shape, None)) if shape.kind == ShapeKind::Owned => {
                let has_no_more = self.ir.emit(Lua::HasKeys(shape.count() as u32), &[object]);
                self.guard(has_no_more, Reason::Shape)?;
                self.ir.nil()
            }
            _ => self.ir.nil(),
        };
        if self.known_tag(own).is_none() {
            if missing.is_empty() {
                return self.present_with_expected_type(own);
            } else if missing
                .iter()
                .all(|case| case.metatable.is_none() && !case.metatable_varies)
            {
                let metatable = self.metatable_of(object);
                return self
                    .check(Test::Type(Tag::Nil.into()), &[metatable], Reason::Metatable)
                    .map(|_| own);
            }
        }
        self.unless_nil(own, |builder| builder.get_missing(object, name, &missing))
    }

    /// `object[name]`, where the object itself has nothing.
    fn get_missing(&mut self, object: Val, name: Gc<Str>, cases: &[Case]) -> Reached<Val> {
        let tag = self.known_tag(object);
        let metatable = match tag {
            Some(Tag::Table | Tag::Userdata) => self.metatable_of(object),
            _ => self.constant(tag.and_then(|tag| self.heap.assume_metatable_of_type(tag))),
        };
        if self.known_tag(metatable) == Some(Tag::Nil) && tag == Some(Tag::Table) {
            return Ok(self.ir.nil());
        } else if let Some(class) = self
            .known_table(metatable)
            .and_then(|table| self.heap.assume_metamethod(table, Event::Index))
        {
            return self.inherit(object, class, name);
        } else if cases.is_empty() {
            return self.search(object, name, Guess::Nowhere);
        }
        let condition =
            |builder: &mut Self, index: usize| builder.has_class(metatable, &cases[index]);
        let counts: Vec<_> = cases.iter().map(|case| case.count.into()).collect();
        let value = self.dispatch((&counts, 0), &mut { condition }, &mut |builder, index| {
            let has_class = condition(builder, index)?;
            builder.guard(has_class, Reason::Metatable)?;
            builder
                .inherit(object, class_of(&cases[index]), name)
                .map(|value| [value])
        });
        value.map(|[value]| value)
    }

    /// Whether a metatable has the same `__index` as in a case.
    fn has_class(&mut self, metatable: Val, case: &Case) -> Reached<Val> {
        let class = class_of(case);
        // A metatable that only leads to the class is as likely to be made for each object.
        let is_bare = case.metatable.is_some_and(|table| {
            self.heap.guess_shape(table).count() == 1 && Value::from(table) != class
        });
        let is_only = !case.metatable_varies && !is_bare;
        let pair = if is_only
            && case
                .metatable
                .is_none_or(|table| self.heap.assume_metamethod(table, Event::Index) == Some(class))
        {
            [metatable, self.constant(case.metatable)]
        } else if class.is_nil() {
            return Ok(self.lacks(metatable, Event::Index));
        } else {
            [self.index_handler(metatable)?, self.constant(class)]
        };
        Ok(self.ir.emit(Lua::Same, &pair))
    }

    /// `object[name]`, where that is left to the constant value of `__index`.
    fn inherit(&mut self, object: Val, class: Value, name: Gc<Str>) -> Reached<Val> {
        if class.is_function() {
            let (handler, key) = (self.constant(class), self.constant(name));
            return self.call_metamethod(handler, &[object, key]);
        } else if class.is_nil() && self.known_tag(object) == Some(Tag::Table) {
            return Ok(self.ir.nil());
        }
        match class
            .as_table()
            .map(|table| self.constant_field(table, name))
            .transpose()?
            .flatten()
        {
            Some(value) => Ok(value),
            None => self.search(object, name, Guess::Nowhere),
        }
    }

    /// `table[name]` for a constant table, by assumptions about it, if they can be made.
    fn constant_field(&mut self, mut table: Gc<Table>, name: Gc<Str>) -> Reached<Option<Val>> {
        for _ in 0..MAX_ANCESTORS {
            let Some(field) = self.heap.assume_field(table, name) else {
                break;
            };
            let has_no_class = field.class == Some(Value::NIL);
            match (field.value, field.class) {
                (Some(value), _) if !value.is_nil() => return Ok(Some(self.constant(value))),
                (None, _) if has_no_class || self.failures() == 0 && field.is_present => {
                    let view = self.assumed_slot(table, name, field.slot);
                    let value = self.load_field(view, name, field.slot);
                    self.with_expected_type(value, Tags::ALL)?;
                    return if has_no_class {
                        Ok(value)
                    } else {
                        self.expect_present(value)
                    }
                    .map(Some);
                }
                (Some(_), Some(class)) if let Some(next) = class.as_table() => table = next,
                (Some(_), Some(class)) if class.is_nil() || class.is_function() => {
                    let object = self.constant(table);
                    return self.inherit(object, class, name).map(Some);
                }
                _ => break,
            }
        }
        Ok(None)
    }

    /// A view of a constant table that the oracle has promised a slot of.
    pub(super) fn assumed_slot(&mut self, table: Gc<Table>, name: Gc<Str>, slot: u32) -> Val {
        let (key, table) = (self.heap.name_key(name), self.constant(table));
        self.ir.emit(Lua::Assumed(key, slot), &[table])
    }
}
