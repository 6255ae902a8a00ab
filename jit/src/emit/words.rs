//! Loads, stores and conversions of the low IR.

use grua_runtime::value::Tag;

use super::Emitter;
use crate::ir::{Access, Location, Op, Type, Val};

impl Emitter {
    /// Moves the constant parts of an address and an index into the offset.
    fn address(&self, mut access: Access, base: Val, index: Val) -> Location {
        let (mut base, (index, elements)) =
            (self.best(base), self.graph.split_offset(self.best(index)));
        if self.graph[base].op == Op::Add {
            let (rest, bytes) = self.graph.split_offset(base);
            (base, access.offset) = (rest, access.offset + bytes);
        }
        access.offset += elements * i32::from(access.width);
        Location {
            access,
            base,
            index,
        }
    }

    /// The word at an address and an index.
    pub fn load(&mut self, access: Access, base: Val, index: Val) -> Val {
        let Location {
            access,
            base,
            index,
        } = self.address(access, base, index);
        let op = Op::Load(access);
        let value = self.read(op, &op.signature(), access, &[base, index], None);
        self.convert(value, Type::WORD)
    }

    /// Notes what is at an address, for a reason that the graph does not show.
    pub fn assume_loaded(&mut self, access: Access, base: Val, value: Val) {
        let at = self.address(access, base, Val::default());
        self.at.memory.remember(at, value);
    }

    pub fn store(&mut self, access: Access, base: Val, index: Val, value: Val) {
        let Location {
            access,
            base,
            index,
        } = self.address(access, base, index);
        let op = Op::Store(access);
        self.write(
            op,
            &op.signature(),
            access,
            &[base, index, self.unboxed(value)],
        );
    }

    /// A float in place of its bits, for a store or a frame state, which take either.
    pub fn unboxed(&self, value: Val) -> Val {
        let value = self.best(value);
        if self.graph[value].op == Op::AsWord {
            self.graph[value].args[0]
        } else {
            value
        }
    }

    /// The same bits as a word, or as a float.
    pub fn convert(&mut self, value: Val, ty: Type) -> Val {
        match (self.graph[value].ty, ty) {
            (Type::FLOAT, Type::WORD) => self.emit(Op::AsWord, &[value]),
            (Type::WORD, Type::FLOAT) => self.emit(Op::AsFloat, &[value]),
            _ => value,
        }
    }

    /// The write barrier, unless the value is no object or the collector has never seen its owner.
    pub fn barrier(&mut self, owner: Val, tag: Val, bits: Val) {
        let args = [owner, tag, bits].map(|value| self.best(value));
        let is_plain = self
            .graph
            .word(args[1])
            .is_some_and(|tag| tag < Tag::Str as i64);
        if !is_plain && !self.at.memory.is_young(owner) {
            self.append(Op::Barrier, &Op::Barrier.signature(), &args, None);
        }
    }

    /// Whether a word has any of these bits.
    pub fn has_bits(&mut self, word: Val, bits: i64) -> Val {
        let masked = self.with_word(Op::And, word, bits);
        self.is_set(masked)
    }
}
