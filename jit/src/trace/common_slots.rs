//! Fields of receivers with many shapes.
//!
//! Objects of related classes have different shapes, but get their common fields first and so keep
//! them in the same slots. One look at the key of a slot serves them all.

use grua_runtime::heap::Gc;
use grua_runtime::interpreter::Outcome;
use grua_runtime::native_code::layout::{SHAPE_LEADING_KEYS, SLOT_SIZE};
use grua_runtime::object::table::flag;
use grua_runtime::object::{Shape, Str};
use grua_runtime::value::Tag;

use super::arrays::FLAGS;
use super::fields::Receiver;
use super::merge::USUALLY;
use super::metamethods::SHAPE;
use super::values::{Object, Value};
use super::{Traced, Tracer};
use crate::cause::Reason;
use crate::ir::{Access, Class, Op, Val};

/// The slot in which each of several receivers has had the field itself.
pub(super) fn common_slot(receivers: &[Receiver], name: Gc<Str>) -> Option<usize> {
    let slot_of = |receiver: &Receiver| {
        let is_own = receiver
            .cases
            .iter()
            .all(|case| case.outcome == Outcome::Own);
        receiver.shape.filter(|_| is_own)?.find(name)
    };
    let [first, rest @ ..] = receivers else {
        return None;
    };
    slot_of(first).filter(|&slot| {
        slot < Shape::LEADING_KEYS
            && !rest.is_empty()
            && rest.iter().all(|other| slot_of(other) == Some(slot))
    })
}

impl Tracer<'_> {
    fn has_key_at(&mut self, table: Object, name: Gc<Str>, slot: usize) -> Val {
        let shape = self.load(table, SHAPE);
        let keys = [
            self.load(
                shape,
                Access::new(Class::ShapeKeys, 8, SHAPE_LEADING_KEYS + 8 * slot as i32),
            ),
            self.constant(name).bits,
        ];
        self.ir.pure(Op::Equal, &keys)
    }

    fn is_unwatched(&mut self, table: Object) -> Val {
        let flags = self.load(table, FLAGS);
        let is_watched = self.has_bits(flags, flag::WATCHED.into());
        self.ir.not(is_watched)
    }

    /// Guards that a value is a table with the key in that slot, and gives the table and the proof.
    pub(super) fn guard_slot(
        &mut self,
        object: Value,
        name: Gc<Str>,
        slot: usize,
        is_store: bool,
    ) -> Traced<(Object, Val)> {
        let table = self.guard_tag(object, Tag::Table)?;
        if is_store {
            let is_unwatched = self.is_unwatched(table);
            self.guard(is_unwatched, Reason::Shape)?;
        }
        let has_key = self.has_key_at(table, name, slot);
        let (guard, shape) = (self.guard(has_key, Reason::Shape)?, self.load(table, SHAPE));
        Ok((table, self.proof_by_shape(shape, guard)))
    }

    /// Loads a field, or stores one, at a site that has seen too many shapes: inline if the
    /// receiver has a value in the slot where the site last found one, and else by `otherwise`.
    pub(super) fn try_latest_slot(
        &mut self,
        object: Value,
        name: Gc<Str>,
        stored: Option<Value>,
        otherwise: &dyn Fn(&mut Self) -> Traced<Value>,
    ) -> Traced<Value> {
        let slot = self
            .instr()
            .field_site()
            .and_then(|site| site.latest_slot());
        let Some(slot) = slot
            .filter(|&slot| slot < Shape::LEADING_KEYS && !self.ir.graph[self.ir.block()].is_cold)
        else {
            return otherwise(self);
        };
        let table = self.object_or(object, Tag::Table, self.environment.plain_table());
        let mut is_usable = self.has_key_at(table, name, slot);
        if stored.is_some() {
            let is_unwatched = self.is_unwatched(table);
            is_usable = self.ir.pure(Op::Both, &[is_usable, is_unwatched]);
        }
        // Where the slot is not usable, one that holds `nil` is looked at in its place.
        let slots = self.slots_of(table);
        let field = self
            .ir
            .with_word(Op::Add, slots, slot as i64 * i64::from(SLOT_SIZE));
        let field = self.address_or(is_usable, field, self.environment.nil_slot());
        let own = self.load_slot(Class::Volatile, field, 0);
        let is_nil = self.has_tag(own, Tag::Nil);
        let [value] = self.fork(is_nil, 1.0 - USUALLY, |tracer, is_nil| {
            if is_nil {
                return otherwise(tracer).map(|value| [value]);
            }
            let Some(value) = stored else {
                return Ok([own]);
            };
            tracer.write_field(table, name, slot, value);
            Ok([value])
        })?;
        Ok(value)
    }
}
