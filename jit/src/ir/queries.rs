//! What a graph says about one value: what it is, its type, and the memory that it touches.

use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::{Access, Class, Graph, Layout, Lua, Op, Place, Signature, Test, Type, Val, vector_of};

/// The memory that a node reads or writes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Location {
    pub access: Access,
    /// In the Lua IR this is an object, by its root. In the low IR it is an address.
    pub base: Val,
    /// Zero if there is none.
    pub index: Val,
}

/// The types that an operator gives, if it gives an integer for two integers.
pub fn arithmetic_type([a, b]: [Tags; 2]) -> Tags {
    let integers = a & b & Tags::of(Tag::Int);
    let are_numbers = a.meets(Tags::NUMBERS) && b.meets(Tags::NUMBERS);
    if are_numbers {
        integers | (a | b) & Tags::of(Tag::Float)
    } else {
        Tags::NONE
    }
}

impl Graph {
    /// The value of a constant integer or word.
    pub fn word(&self, value: Val) -> Option<i64> {
        if let Op::Word(word) = self[value].op {
            Some(word)
        } else {
            None
        }
    }

    pub fn float(&self, value: Val) -> Option<f64> {
        if let Op::Float(bits) = self[value].op {
            Some(f64::from_bits(bits))
        } else {
            None
        }
    }

    /// A value as it was before any test narrowed it. Values with one root are the same value.
    pub fn root(&self, mut value: Val) -> Val {
        while let Some(subject) = self[value].subject() {
            value = subject;
        }
        value
    }

    /// Whether a node allocates the object that it yields.
    pub fn is_new(&self, value: Val) -> bool {
        use Lua::*;
        matches!(
            self[value].op,
            Op::Allocate(_) | Op::Lua(NewTable(_) | NewClosure(..) | NewUpvalue(_))
        )
    }

    /// The object that an address belongs to: a table, for the address of its slots or its array.
    fn owner(&self, address: Val) -> Val {
        match self[address].op {
            Op::Load(access) if matches!(access.class, Class::Slots | Class::Array) => {
                self[address].args[0]
            }
            Op::Add if self.is_new(self[address].args[0]) => self[address].args[0],
            _ => address,
        }
    }

    /// Whether two roots or addresses are surely of different objects, since one was made after the
    /// other existed.
    pub fn are_apart(&self, a: Val, b: Val) -> bool {
        let (a, b) = (self.owner(a), self.owner(b));
        let is_later = |new: Val, other: Val| {
            self.is_new(new) && (other < new || self.is_new(other) || self[other].op.is_constant())
        };
        a != b && (is_later(a, b) || is_later(b, a))
    }

    /// The layout that a view of an array has been tested for.
    pub fn layout(&self, array: Val) -> Layout {
        match self[array].ty.passes {
            Some(Test::Array(layout)) => layout,
            _ => Layout::ANY,
        }
    }

    /// The type of an operation's result, which for some depends on their operands.
    #[inline]
    pub fn result_type(&self, op: Op, signature: &Signature, args: &[Val]) -> Type {
        let ty = |index: usize| self[args[index]].ty;
        match op {
            Op::Select => ty(1).join(ty(2)),
            Op::Splat => vector_of(ty(0)),
            Op::Vector(op) => vector_of(op.on_scalars().signature().result),
            Op::Lua(Lua::Check(test) | Lua::Narrow(test)) => ty(0).narrowed(test),
            Op::Lua(Lua::Arithmetic(..)) => Type::of(arithmetic_type([ty(0).tags(), ty(1).tags()])),
            Op::Lua(Lua::Load(Place::Element)) => self.layout(args[0]).elements.ty(),
            Op::Lua(Lua::Load(Place::Stack(_))) if args.len() > 1 => ty(1),
            Op::Lua(Lua::Load(_)) if args.len() > 1 => ty(1).plain(),
            Op::Lua(_) => signature.result,
            _ if self.level == super::Level::Low => signature.result.on_the_machine(),
            _ => signature.result,
        }
    }

    /// A value as a sum of another and a small constant, which may be zero.
    pub fn split_offset(&self, value: Val) -> (Val, i32) {
        let (node, small) = (&self[value], |value| {
            self.word(value)
                .filter(|word| word.unsigned_abs() < 1 << 24)
        });
        match node.op {
            Op::Word(_) if let Some(word) = small(value) => (Val::default(), word as i32),
            Op::Add if let Some(word) = small(node.args[1]) => (node.args[0], word as i32),
            _ => (value, 0),
        }
    }

    /// The memory of an operation whose effect names this access.
    pub fn location(&self, op: Op, mut access: Access, args: &[Val]) -> Location {
        let first = args.first().copied().unwrap_or_default();
        let (mut base, mut index) = (self.root(first), Val::default());
        match op {
            Op::Load(_) | Op::Store(_) => index = args[1],
            Op::Lua(Lua::Load(Place::Element) | Lua::Store(Place::Element)) => {
                (index, access.offset) = self.split_offset(self.root(args[1]));
                access.class = self.layout(first).elements.class();
                if let (Op::Lua(Lua::Store(_)), Class::Element(tags)) = (op, &mut access.class) {
                    *tags = *tags & (self[args[2]].ty.tags() | Class::TAGGED);
                }
            }
            // Its slot is not known, so it must not pass for one with a constant offset.
            Op::Lua(Lua::Load(Place::IndexHandler(_))) => index = base,
            _ if self[base].op == Lua::OwnCell.into() => base = self[base].args[0],
            _ => {}
        }
        Location {
            access,
            base,
            index,
        }
    }

    /// Whether a node's operands show by themselves that it is safe, so that it may be moved.
    ///
    /// A branch or a guard may have shown a value to equal a constant, which then stands for it. But
    /// a constant has no place, so nothing ties its users to that test. That matters only where an
    /// operation needs more of its operands than the type of each.
    pub fn is_safe_anywhere(&self, value: Val) -> bool {
        let (op, args) = (self[value].op, &self[value].args);
        let is_constant = |index: usize| self[args[index]].op.is_constant();
        match op {
            Op::Lua(Lua::Load(Place::Element) | Lua::Byte) => {
                let length = &self[self[args[1]].args[1]];
                length.op == Lua::Length.into() && self.root(length.args[0]) == self.root(args[0])
            }
            Op::Lua(Lua::Upvalue(..) | Lua::NativeUpvalue(_)) => !is_constant(0),
            // The number of arguments, or the witness of the type that a place holds.
            Op::Lua(Lua::Varargs | Lua::Vararg(_) | Lua::Load(_)) => {
                args.len() < 2 || !is_constant(1)
            }
            _ => true,
        }
    }

    /// The operand that an operation which writes stores.
    pub fn stored(&self, op: Op, args: &[Val]) -> Val {
        match op {
            Op::Store(_) | Op::Lua(Lua::Store(Place::Element)) => args[2],
            _ => args[1],
        }
    }

    /// Whether a location has neither an index nor a new object for its base.
    pub fn is_direct(&self, location: Location) -> bool {
        location.index == Val::default() && !self.is_new(location.base)
    }
}
