//! Stores whose key is a constant short string.

use grua_runtime::feedback::{Case, Outcome};
use grua_runtime::heap::Gc;
use grua_runtime::object::{Event, Shape, ShapeKind, Str};
use grua_runtime::value::Tag;

use super::Builder;
use super::receivers::{Receiver, common_slot};
use crate::emit::{Reached, SOMETIMES};
use crate::ir::{Guess, Lua, Place, Reason, Test, Val};

impl Builder<'_> {
    /// Says whether it has built the store.
    pub(super) fn set_field(&mut self, object: Val, name: Gc<Str>, value: Val) -> Reached<bool> {
        let key = self.heap.name_key(name);
        self.guard_if_globals(object)?;
        if let Some(table) = self.known_table(object).filter(|_| self.failures() == 0)
            && let Some(slot) = self.heap.assume_writable_slot(table, name)
        {
            let view = self.assumed_slot(table, name, slot);
            return self.overwrite_field(view, name, slot, value).map(|()| true);
        }
        let receivers = self
            .receivers(object)
            .filter(|_| !self.feedback().has_reshaped() && self.failures() == 0);
        if receivers.as_ref().is_some_and(Vec::is_empty) && !self.feedback().has_run() {
            return self.leave(Reason::NewPath);
        }
        let receivers = receivers.unwrap_or_default();
        let are_shared = receivers.iter().all(|receiver| {
            receiver
                .shape
                .is_some_and(|shape| shape.kind == ShapeKind::Shared)
        });
        if receivers
            .iter()
            .flat_map(|receiver| &receiver.cases)
            .any(|case| matches!(case.outcome, Outcome::Delegated(_)))
        {
            return self.delegate_store(object, name, value, &receivers);
        } else if receivers.is_empty() {
            let table = self.expect(object, Tag::Table)?;
            self.set_by_search(table, name, value, self.guess_slot())?;
        } else if let Some(slot) = common_slot(&receivers, name).filter(|_| are_shared) {
            let table = self.expect(object, Tag::Table)?;
            let is_watched = self.ir.emit(Lua::IsWatched, &[table]);
            self.guard_not(is_watched, Reason::Shape)?;
            let view = self.check(Test::KeyAt(key, slot), &[table], Reason::Shape)?;
            self.overwrite_field(view, name, slot, value)?;
        } else {
            self.by_receiver(object, &receivers, &mut |builder, receiver, view| {
                builder
                    .set_in(
                        view,
                        receiver.shape.expect("only a table takes a store itself"),
                        name,
                        value,
                    )
                    .map(|()| [])
            })?;
        }
        Ok(true)
    }

    fn set_by_search(&mut self, table: Val, name: Gc<Str>, value: Val, guess: Guess) -> Reached {
        let name = self.constant(name);
        self.attempt(Lua::SetField(guess), &[table, name, value])
            .map(drop)
    }

    /// Calls `__newindex`, if the site has always found the same function on a receiver without the key.
    fn delegate_store(
        &mut self,
        object: Val,
        name: Gc<Str>,
        value: Val,
        receivers: &[Receiver],
    ) -> Reached<bool> {
        let [
            Receiver {
                tag: Tag::Table | Tag::Userdata,
                shape,
                cases,
            },
        ] = receivers
        else {
            return Ok(false);
        };
        let &[
            Case {
                metatable: Some(metatable),
                metatable_varies: false,
                ..
            },
        ] = &cases[..]
        else {
            return Ok(false);
        };
        let lacks_key =
            shape.is_none_or(|shape| shape.kind == ShapeKind::Shared && shape.find(name).is_none());
        let Some(handler) = self
            .heap
            .assume_metamethod(metatable, Event::NewIndex)
            .filter(|handler| handler.is_function() && lacks_key)
        else {
            return Ok(false);
        };
        self.by_receiver(object, receivers, &mut |builder, _, _| {
            let (found, expected) = (builder.metatable_of(object), builder.constant(metatable));
            builder.guard_same(found, expected, Reason::Metatable)?;
            let (handler, key) = (builder.constant(handler), builder.constant(name));
            builder
                .call_metamethod(handler, &[object, key, value])
                .map(|_| [])
        })
        .map(|[]| true)
    }

    fn set_in(&mut self, view: Val, shape: Gc<Shape>, name: Gc<Str>, value: Val) -> Reached {
        let table = self.ir.best(view);
        if let Some(slot) = shape.find(name) {
            self.heap.will_store(shape, slot);
            return self.overwrite_field(view, name, slot as u32, value);
        } else if shape.kind == ShapeKind::Dictionary {
            return self.set_by_search(table, name, value, Guess::Hashed);
        }
        let Some(next) = self.heap.transition(shape, name) else {
            return self.set_by_search(table, name, value, Guess::Nowhere);
        };
        self.guard_no_metamethod(table, Event::NewIndex)?;
        let (slot, address, test) = (
            shape.count() as u32,
            self.heap.name_shape(next),
            self.heap.test_of(next),
        );
        self.attempt(Lua::AddField(address, slot), &[table])?;
        let view = self.ir.narrow(test, &[table]);
        self.change(
            Lua::Store(Place::Field(name.address(), slot)),
            &[view, value],
        );
        Ok(())
    }

    /// Stores in a slot that the table has. If that holds `nil`, there must be no `__newindex`.
    fn overwrite_field(&mut self, view: Val, name: Gc<Str>, slot: u32, value: Val) -> Reached {
        let table = self.ir.best(view);
        if !self.is_known_to_lack(table, Event::NewIndex) {
            let old = self.load_field(view, name, slot);
            if self.feedback().has_filled_field() || self.known_tag(old) == Some(Tag::Nil) {
                let is_nil = self.ir.has_type(old, Tag::Nil);
                self.when(is_nil, SOMETIMES, |builder| {
                    builder.guard_no_metamethod(table, Event::NewIndex)
                })?;
            } else {
                self.expect_present(old)?;
            }
        }
        self.change(
            Lua::Store(Place::Field(name.address(), slot)),
            &[view, value],
        );
        Ok(())
    }
}
