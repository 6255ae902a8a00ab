//! The parts of a Lua value, and the small steps that all expansions take.

use grua_runtime::native_code::layout::{SLOT_BITS, SLOT_SIZE, SLOT_TAG};
use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::{Expander, Expansion};
use crate::emit::Reached;
use crate::ir::{Access, Class, Exit, Op, Place, Reason, Type, Val};

/// A tag and a payload, both words. Either may be a constant.
#[derive(Clone, Copy)]
pub(super) struct Parts {
    pub tag: Val,
    pub bits: Val,
}

impl From<[Val; 2]> for Parts {
    fn from([tag, bits]: [Val; 2]) -> Self {
        Parts { tag, bits }
    }
}

impl Parts {
    pub fn words(self) -> [Val; 2] {
        [self.tag, self.bits]
    }
}

/// The offset from the base of a slot, where those count from the one before the base.
pub(super) fn offset_of(slot: u32) -> i32 {
    (slot as i32 - 1) * SLOT_SIZE
}

impl Expander<'_> {
    pub(super) fn word(&mut self, word: usize) -> Val {
        self.ir().word(word as i64)
    }

    pub(super) fn tag_constant(&mut self, tag: Tag) -> Val {
        self.word(tag as usize)
    }

    // These four take a value of the Lua IR.

    pub(super) fn tag(&mut self, old: Val) -> Val {
        match self.old[old].ty.tag() {
            Some(tag) => self.tag_constant(tag),
            None => self.copier.ir.best(self.tags[old.0 as usize]),
        }
    }

    pub(super) fn bits(&mut self, old: Val) -> Val {
        let value = self.copier.value(old);
        self.ir().convert(value, Type::WORD)
    }

    pub(super) fn float(&mut self, old: Val) -> Val {
        let value = self.copier.value(old);
        self.ir().convert(value, Type::FLOAT)
    }

    pub(super) fn parts(&mut self, old: Val) -> Parts {
        Parts {
            tag: self.tag(old),
            bits: self.bits(old),
        }
    }

    /// An operation of the low IR on values of the Lua IR.
    pub(super) fn on_operands(&mut self, op: Op, old: &[Val]) -> Val {
        let args = self.copier.values(old);
        self.ir().emit(op, &args)
    }

    pub(super) fn exit(&self) -> Exit {
        self.exit.expect("the operation has an exit")
    }

    pub(super) fn guard(&mut self, condition: Val, reason: Reason) -> Reached {
        let exit = self.exit().because(reason);
        self.ir().guard(condition, exit)
    }

    /// Expands both sides of a condition, and joins their results. `arm` is told which it is on.
    pub(super) fn fork<const N: usize>(
        &mut self,
        condition: Val,
        probability: f32,
        mut arm: impl FnMut(&mut Self, bool) -> Reached<[Val; N]>,
    ) -> Reached<[Val; N]> {
        if let Some(truth) = self.ir().known_truth(condition) {
            return arm(self, truth);
        }
        let mut ends = Vec::new();
        for (path, truth) in self
            .copier
            .split(condition, probability, &[])
            .into_iter()
            .flatten()
            .zip([true, false])
        {
            self.copier.resume(path);
            if let Ok(values) = arm(self, truth) {
                ends.push(self.copier.suspend(values.to_vec()));
            }
        }
        self.copier
            .join(ends)
            .map(|values| std::array::from_fn(|index| values[index]))
    }

    /// The same where only one side has anything to do.
    pub(super) fn when(
        &mut self,
        condition: Val,
        probability: f32,
        then: impl Fn(&mut Self) -> Reached,
    ) -> Reached {
        self.either(condition, probability, then, |_| Ok(()))
    }

    /// The same where neither side has a result.
    pub(super) fn either(
        &mut self,
        condition: Val,
        probability: f32,
        then: impl Fn(&mut Self) -> Reached,
        otherwise: impl Fn(&mut Self) -> Reached,
    ) -> Reached {
        let arm =
            |this: &mut Self, holds| if holds { then(this) } else { otherwise(this) }.map(|()| []);
        self.fork(condition, probability, arm).map(drop)
    }

    pub(super) fn load(&mut self, address: Val, access: Access) -> Val {
        self.ir().load(access, address, Val::default())
    }

    pub(super) fn store(&mut self, address: Val, access: Access, value: Val) {
        self.ir().store(access, address, Val::default(), value);
    }

    pub(super) fn store_word(&mut self, address: Val, access: Access, word: i64) {
        let word = self.ir().word(word);
        self.store(address, access, word);
    }

    /// The value in the slot at an offset from an address.
    pub(super) fn load_slot(&mut self, class: Class, address: Val, offset: i32) -> Parts {
        [(1, SLOT_TAG), (8, SLOT_BITS)]
            .map(|(width, part)| self.load(address, Access::new(class, width, offset + part)))
            .into()
    }

    pub(super) fn store_slot(&mut self, class: Class, address: Val, offset: i32, value: Parts) {
        self.store(
            address,
            Access::new(class, 8, offset + SLOT_BITS),
            value.bits,
        );
        self.store(address, Access::new(class, 1, offset + SLOT_TAG), value.tag);
    }

    /// The class, the address and the offset of a place's slot.
    fn slot_of(&mut self, place: Place, holder: Val) -> (Class, Val, i32) {
        match place {
            Place::Stack(slot) => (Class::Stack, self.bits(holder), offset_of(slot)),
            Place::Shared(slot, id) => (Class::Variable(id), self.bits(holder), offset_of(slot)),
            Place::Variable(id) => (
                id.map_or(Class::Fixed, Class::Variable),
                self.bits(holder),
                0,
            ),
            Place::Field(key, slot) => (
                Class::Field(key),
                self.slots[&holder],
                slot as i32 * SLOT_SIZE,
            ),
            Place::IndexHandler(_) | Place::Element => unreachable!("it has no fixed slot"),
        }
    }

    pub(super) fn load_value(&mut self, place: Place, args: &[Val], ty: Type) -> Parts {
        if let Place::IndexHandler(key) = place {
            return self.index_handler(args[0], key);
        }
        let (class, address, offset) = self.slot_of(place, args[0]);
        // A store of the same type then need not write the tag.
        if let Some(tag) = ty.tag().map(|tag| self.tag_constant(tag)) {
            self.ir()
                .assume_loaded(Access::new(class, 1, offset + SLOT_TAG), address, tag);
        }
        self.load_slot(class, address, offset)
    }

    pub(super) fn store_value(&mut self, place: Place, args: &[Val]) {
        let ((class, address, offset), value) = (self.slot_of(place, args[0]), self.parts(args[1]));
        if let (Place::Stack(_), &[_, _, link]) = (place, args) {
            let link = self.bits(link);
            let word = self.ir().emit(Op::Or, &[link, value.tag]);
            self.store(
                address,
                Access::new(class, 8, offset + SLOT_BITS),
                value.bits,
            );
            return self.store(address, Access::new(class, 8, offset + SLOT_TAG), word);
        }
        self.store_slot(class, address, offset, value);
        let owner = match place {
            Place::Variable(_) => self.bits(args[2]),
            Place::Field(..) => self.bits(args[0]),
            _ => return,
        };
        self.ir().barrier(owner, value.tag, value.bits);
    }

    pub(super) fn is_tag(&mut self, tag: Val, wanted: Tag) -> Val {
        self.ir().with_word(Op::Equal, tag, wanted as i64)
    }

    /// Whether a value of the Lua IR has one of some types.
    pub(super) fn has_type(&mut self, old: Val, tags: impl Into<Tags>) -> Val {
        let (tags, possible, tag) = (tags.into(), self.old[old].ty.tags(), self.tag(old));
        let (passing, failing) = (possible & tags, possible & !tags);
        if passing.is_empty() || failing.is_empty() {
            self.ir().truth(failing.is_empty())
        } else if let Some(only) = passing.only() {
            self.is_tag(tag, only)
        } else if let Some(only) = failing.only() {
            let fails = self.is_tag(tag, only);
            self.ir().not(fails)
        } else if passing == Tags::NUMBERS {
            let pair = self.ir().with_word(Op::Or, tag, 1);
            self.is_tag(pair, Tag::Float)
        } else {
            let set = self.word(tags.bits().into());
            let shifted = self.ir().emit(Op::ShiftRight, &[set, tag]);
            self.ir().has_bits(shifted, 1)
        }
    }

    /// The payload of a value of the Lua IR if it has this type, and otherwise an object that is
    /// safe to load from.
    pub(super) fn object_or_stand_in(&mut self, old: Val, tag: Tag) -> Val {
        let (has_type, bits, stand_in) = (
            self.has_type(old, tag),
            self.bits(old),
            self.word(self.environment.plain_table),
        );
        self.ir().select(has_type, bits, stand_in)
    }

    pub(super) fn is_truthy(&mut self, old: Val) -> Val {
        let Parts { tag, bits } = self.parts(old);
        let ir = self.ir();
        match ir.known_word(tag) {
            Some(tag) if tag != Tag::Bool as i64 => ir.truth(tag != Tag::Nil as i64),
            _ if self.old[old]
                .ty
                .tags()
                .is_within(Tags::of(Tag::Nil).with(Tag::Bool)) =>
            {
                self.ir().is_set(bits)
            }
            _ => {
                // Only `nil` and `false` have both a tag below 2 and no payload.
                let high = self.ir().with_word(Op::ShiftRight, tag, 1);
                let any = self.ir().emit(Op::Or, &[high, bits]);
                self.ir().is_set(any)
            }
        }
    }

    pub(super) fn have_same_type(&mut self, a: Val, b: Val) -> Val {
        let tags = [self.tag(a), self.tag(b)];
        self.ir().emit(Op::Equal, &tags)
    }

    pub(super) fn are_same(&mut self, a: Val, b: Val) -> Val {
        let bits = [self.bits(a), self.bits(b)];
        let same_bits = self.ir().emit(Op::Equal, &bits);
        // No two objects have one address, and none has the payload of `nil`.
        let mut possible = (self.old[a].ty.tags() | self.old[b].ty.tags()).iter();
        if possible.all(|tag| tag.is_object() || tag == Tag::Nil) {
            return same_bits;
        }
        let same_type = self.have_same_type(a, b);
        self.ir().both(same_bits, same_type)
    }

    pub(super) fn select_value(&mut self, args: &[Val]) -> Expansion {
        let (condition, then, otherwise) = (
            self.copier.value(args[0]),
            self.parts(args[1]),
            self.parts(args[2]),
        );
        let tag = self.ir().select(condition, then.tag, otherwise.tag);
        Expansion::Value(Parts {
            tag,
            bits: self.ir().select(condition, then.bits, otherwise.bits),
        })
    }

    pub(super) fn type_name(&mut self, old: Val) -> Val {
        let (names, tag) = (self.word(self.environment.type_names), self.tag(old));
        self.ir().load(Access::new(Class::Fixed, 8, 0), names, tag)
    }
}
