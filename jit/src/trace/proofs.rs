//! Which test makes it safe to load through a value.
//!
//! A load may leave a loop as soon as its operands have, so it must name whatever has shown that
//! its address is an object's. The tag that a value has at hand does not always tell: forwarding a
//! store, folding or merging paths may have replaced it by a constant, or by another word that
//! agrees with it on this path alone. So each payload is noted with the tag that it was made with,
//! which is right on every path. Where that tag shows nothing, the load is pinned to its place.

use grua_runtime::value::Tag;

use super::Tracer;
use super::values::{Object, Value};
use crate::ir::{Class, Op, Val};

impl Tracer<'_> {
    /// Notes that a new payload has this tag wherever it is defined.
    pub(super) fn define(&mut self, value: Value) -> Value {
        self.own_tags.entry(value.bits).or_insert(value.tag);
        value
    }

    /// Whether a word has been read from memory by a node that is no older than `first`.
    pub(super) fn is_loaded_since(&self, first: Val, word: Val) -> bool {
        word >= first && matches!(self.ir.graph[word].op, Op::Load(_))
    }

    /// The value whose payload `load` reads. `is_own` says that the tag is right wherever that load
    /// may move to, which one that is forwarded need not be. A payload that is forwarded keeps the
    /// tag that it was made with.
    pub(super) fn load_payload(
        &mut self,
        tag: Val,
        is_own: bool,
        load: impl FnOnce(&mut Self) -> Val,
    ) -> Value {
        let first = self.ir.next_value();
        let bits = load(self);
        let value = Value { tag, bits };
        if is_own && self.is_loaded_since(first, bits) {
            self.define(value);
        }
        value
    }

    /// The tag that goes with a value's payload on every path, if there is one.
    fn own_tag(&self, value: Value) -> Option<Val> {
        match self.ir.graph[self.ir.resolve(value.bits)].op {
            // A comparison with `nil` or `false` shows a payload of zero, whatever the tag is.
            Op::Word(_) => None,
            // These have one type.
            Op::Allocate(..) | Op::Routine(_) | Op::ColdRoutine(_) => Some(value.tag),
            _ => self.own_tags.get(&value.bits).copied(),
        }
    }

    /// The payload of a value that is known to have this type, with whatever has shown that.
    pub(super) fn object_of(&mut self, value: Value, tag: Tag) -> Object {
        let is_known = |&own: &Val| self.ir.known_word(own) == Some(tag as i64);
        let proof = match self.own_tag(value).filter(is_known) {
            _ if (tag as u8) < Tag::Str as u8 || self.known_value(value).is_some() => None,
            Some(own) => self.ir.proof_of(own),
            None => Some(self.ir.pin()),
        };
        Object {
            address: value.bits,
            proof,
        }
    }

    /// The payload of a value if it has this type, and otherwise a stand-in.
    pub(super) fn object_or(&mut self, value: Value, tag: Tag, stand_in: usize) -> Object {
        if self.known_tag(value) == Some(tag) {
            return self.object_of(value, tag);
        }
        let has_tag = self.has_tag(value, tag);
        let object = self.address_or(has_tag, value.bits, stand_in);
        if self.own_tag(value) == Some(value.tag) {
            return object;
        }
        Object {
            proof: Some(self.ir.pin()),
            ..object
        }
    }

    /// An address that is safe to load from if the condition holds, and otherwise a stand-in.
    pub(super) fn address_or(&mut self, condition: Val, address: Val, stand_in: usize) -> Object {
        let (proof, stand_in) = (
            (self.ir.known_truth(condition) == Some(true)).then(|| self.ir.proof(condition)),
            self.word(stand_in),
        );
        Object {
            address: self.select(condition, address, stand_in),
            proof,
        }
    }

    /// The proof for a load from a table, given a guard on what was read from its shape. If the
    /// shape is a constant here, that guard may have been made for another table.
    pub(super) fn proof_by_shape(&mut self, shape: Val, guard: Val) -> Val {
        match self.ir.known_word(shape) {
            Some(_) => self.ir.proof(shape),
            None => guard,
        }
    }

    /// Whether a word is a table's address or zero on every path, since it was read as a metatable.
    pub(super) fn is_read_as_metatable(&self, word: Val) -> bool {
        matches!(self.ir.graph[word].op, Op::Load(access) if access.class == Class::Metatable)
    }

    /// A metatable that `proof`, if there is one, has shown to exist. Without that, a plain table
    /// stands in for none.
    pub(super) fn metatable_object(&mut self, metatable: Val, proof: Option<Val>) -> Object {
        if !self.is_read_as_metatable(metatable) && self.ir.known_word(metatable) != Some(0) {
            // It is what the trace has given to `setmetatable`.
            let table = self.tagged(Tag::Table, metatable);
            return self.object_of(table, Tag::Table);
        } else if proof.is_some() {
            return Object {
                address: metatable,
                proof,
            };
        }
        let has_one = self.is_set(metatable);
        self.address_or(has_one, metatable, self.environment.plain_table())
    }
}
