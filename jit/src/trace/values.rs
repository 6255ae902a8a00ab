//! Lua values in the IR, and the objects that a trace takes for constants.

use grua_runtime::heap::Gc;
use grua_runtime::native_code::layout::{SLOT_BITS, SLOT_TAG};
use grua_runtime::object::{Proto, Shape, Table};
use grua_runtime::value::{Tag, Value as LuaValue};

use super::{Known, Tracer};
use crate::ir::{Access, Class, Op, Routine, Type, Val};

/// A tag and a payload, both words. Either may be a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Value {
    pub tag: Val,
    pub bits: Val,
}

/// The address of an object, and the guard that has shown its type, if one had to.
#[derive(Clone, Copy)]
pub(super) struct Object {
    pub address: Val,
    pub proof: Option<Val>,
}

impl From<Val> for Object {
    fn from(address: Val) -> Self {
        Object {
            address,
            proof: None,
        }
    }
}

/// The tags in a set of [`Tag::bit`].
pub(super) fn tags_in(set: u32) -> impl Iterator<Item = Tag> + Clone {
    Tag::ALL
        .into_iter()
        .filter(move |tag| set & u32::from(tag.bit()) != 0)
}

/// The item of a list that has exactly one.
pub(super) fn sole<T>(items: impl IntoIterator<Item = T>) -> Option<T> {
    let mut items = items.into_iter();
    items.next().filter(|_| items.next().is_none())
}

impl Tracer<'_> {
    pub(super) fn word(&mut self, word: usize) -> Val {
        self.ir.word(word as i64)
    }

    pub(super) fn tagged(&mut self, tag: Tag, bits: Val) -> Value {
        Value {
            tag: self.ir.word(tag as i64),
            bits,
        }
    }

    pub(super) fn nil(&mut self) -> Value {
        self.constant(LuaValue::NIL)
    }

    pub(super) fn int(&mut self, int: Val) -> Value {
        self.tagged(Tag::Int, int)
    }

    pub(super) fn float(&mut self, float: Val) -> Value {
        let bits = self.ir.pure(Op::AsWord, &[float]);
        self.tagged(Tag::Float, bits)
    }

    pub(super) fn boolean(&mut self, condition: Val) -> Value {
        let bits = self.ir.pure(Op::FromCondition, &[condition]);
        self.tagged(Tag::Bool, bits)
    }

    pub(super) fn constant(&mut self, value: impl Into<LuaValue>) -> Value {
        let value = value.into();
        if let Some(object) = value.as_object()
            && self
                .known
                .insert(value.bits() as i64, Known::Value(value))
                .is_none()
        {
            if value.tag() == Tag::Str {
                &mut self.needs.kept
            } else {
                &mut self.needs.weak
            }
            .push(object);
        }
        let bits = self.ir.word(value.bits() as i64);
        self.tagged(value.tag(), bits)
    }

    pub(super) fn shape_constant(&mut self, shape: Gc<Shape>) -> Val {
        if self
            .known
            .insert(shape.address() as i64, Known::Shape(shape))
            .is_none()
        {
            self.needs.kept.push(shape.erase());
        }
        self.word(shape.address())
    }

    pub(super) fn proto_constant(&mut self, proto: Gc<Proto>) -> Val {
        if self
            .known
            .insert(proto.address() as i64, Known::Proto(proto))
            .is_none()
        {
            self.needs.weak.push(proto.erase());
        }
        self.word(proto.address())
    }

    pub(super) fn known_object(&self, address: Val) -> Option<Known> {
        self.known.get(&self.ir.known_word(address)?).copied()
    }

    pub(super) fn known_table(&self, address: Val) -> Option<Gc<Table>> {
        if let Known::Value(value) = self.known_object(address)? {
            value.as_table()
        } else {
            None
        }
    }

    pub(super) fn known_tag(&self, value: Value) -> Option<Tag> {
        Tag::ALL
            .get(self.ir.known_word(value.tag)? as usize)
            .copied()
    }

    /// The object that a value is known to be.
    pub(super) fn known_value(&self, value: Value) -> Option<LuaValue> {
        match self.known_object(value.bits)? {
            Known::Value(known) if self.known_tag(value) == Some(known.tag()) => Some(known),
            _ => None,
        }
    }

    pub(super) fn has_tag(&mut self, value: Value, tag: Tag) -> Val {
        self.ir.with_word(Op::Equal, value.tag, tag as i64)
    }

    /// Whether a value's tag is in a set.
    pub(super) fn has_tag_in(&mut self, tag: Val, set: u32) -> Val {
        if let Some(only) = sole(tags_in(set)) {
            return self.ir.with_word(Op::Equal, tag, only as i64);
        }
        let set = self.ir.word(set.into());
        let shifted = self.ir.pure(Op::ShiftRight, &[set, tag]);
        self.has_bits(shifted, 1)
    }

    /// Whether a word has any of these bits.
    pub(super) fn has_bits(&mut self, word: Val, bits: i64) -> Val {
        let masked = self.ir.with_word(Op::And, word, bits);
        self.is_set(masked)
    }

    /// Whether a word is not zero.
    pub(super) fn is_set(&mut self, word: Val) -> Val {
        let is_zero = self.ir.with_word(Op::Equal, word, 0);
        self.ir.not(is_zero)
    }

    pub(super) fn is_truthy(&mut self, value: Value) -> Val {
        match self.known_tag(value) {
            Some(Tag::Bool) => self.is_set(value.bits),
            Some(tag) => self.ir.truth(tag != Tag::Nil),
            None => {
                // Only `nil` and `false` have both a tag below 2 and no payload.
                let high = self.ir.with_word(Op::ShiftRight, value.tag, 1);
                let any = self.ir.pure(Op::Or, &[high, value.bits]);
                self.is_set(any)
            }
        }
    }

    pub(super) fn select(&mut self, condition: Val, then: Val, otherwise: Val) -> Val {
        self.ir.pure(Op::Select, &[condition, then, otherwise])
    }

    /// A part of an object.
    pub(super) fn load(&mut self, object: impl Into<Object>, access: Access) -> Val {
        let object = object.into();
        // What is read at an address that a branch has shown says nothing of other paths.
        let proofs = object
            .proof
            .into_iter()
            .chain(self.ir.proof_of(object.address));
        self.ir.load(access, object.address, Val::default(), proofs)
    }

    /// A store, which an exit cannot undo unless the object is newer than the snapshot.
    pub(super) fn store_at(&mut self, access: Access, address: Val, index: Val, value: Val) {
        self.ir.store(access, address, index, value);
        let (_, object, _) = self.ir.address(access, address, index);
        let is_unseen = matches!(self.ir.graph[object].op, Op::Allocate(..))
            && self
                .state
                .snapshot
                .is_some_and(|(_, taken_before)| object >= taken_before);
        if !is_unseen {
            self.note_change();
        }
    }

    pub(super) fn store(&mut self, address: Val, access: Access, value: Val) {
        self.store_at(access, address, Val::default(), value);
    }

    /// The value in the slot at an offset from an address.
    pub(super) fn load_slot(
        &mut self,
        class: Class,
        place: impl Into<Object>,
        offset: i32,
    ) -> Value {
        let (place, first) = (place.into(), self.ir.next_value());
        let tag = self.load(place, Access::new(class, 1, offset + SLOT_TAG));
        self.load_payload(tag, self.is_loaded_since(first, tag), |tracer| {
            tracer.load(place, Access::new(class, 8, offset + SLOT_BITS))
        })
    }

    pub(super) fn store_slot(&mut self, class: Class, address: Val, offset: i32, value: Value) {
        self.store(
            address,
            Access::new(class, 8, offset + SLOT_BITS),
            value.bits,
        );
        self.store(address, Access::new(class, 1, offset + SLOT_TAG), value.tag);
    }

    /// Calls a routine. If it changes anything, the caller must note that once its guards are made.
    pub(super) fn routine(&mut self, routine: Routine, args: &[Val]) -> Val {
        let signature = routine.signature();
        if signature.is_pure {
            return self.ir.pure(Op::Routine(routine), args);
        }
        let is_cold =
            self.ir.graph[self.ir.block()].is_cold && signature.clobbers != crate::ir::group::ALL;
        let op = if is_cold && args.len() < 5 && routine != Routine::Random {
            Op::ColdRoutine(routine)
        } else {
            Op::Routine(routine)
        };
        self.ir.effect(
            op,
            signature.results.first().copied().unwrap_or(Type::Nothing),
            args,
        )
    }

    /// Calls a routine that gives a value.
    pub(super) fn routine_for_value(&mut self, routine: Routine, args: &[Val]) -> Value {
        let tag = self.routine(routine, args);
        let bits = self.second(tag);
        self.define(Value { tag, bits })
    }

    /// The second result of a call.
    pub(super) fn second(&mut self, call: Val) -> Val {
        self.ir.effect(Op::Second, Type::Word, &[call])
    }
}
