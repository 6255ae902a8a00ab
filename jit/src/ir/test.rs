//! The questions that narrow a value's type.
//!
//! Three operations take a [`Test`]: `Is` asks it, `Check` exits unless it holds, and `Narrow` states
//! that it holds at its place. The last two yield their operand with the narrower type. An operation
//! that needs that type takes their result, so it cannot be moved above them.

use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::{Class, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Test {
    Type(Tags),
    /// A closure of the prototype at this address, or a native function that is this intrinsic.
    Function(Tag, u64),

    /// A table with the shape at this address, which has at least this many slots.
    Shape(usize, u32),
    /// A table of any shape that has the string at this address for the key of this slot.
    KeyAt(usize, u32),
    /// A table whose shape has a slot for `__index`.
    IndexSlot,
    /// A table with a hash part.
    Dictionary,
    /// A dictionary that may have integer keys there.
    HashedIntegers,

    /// A table whose array has this layout.
    Array(Layout),
    /// A table whose array starts at 1 and has no holes, and which has no other integer keys.
    Sequence,

    /// An integer from zero up to just below a second operand, which is a length.
    Index,
    /// An integer above zero.
    Positive,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Layout {
    /// The key of the first element: 0 or 1, or none for either.
    pub first: Option<u8>,
    pub elements: Elements,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Elements {
    /// All have this type. An array that has never had an element has `Nil` for it.
    Only(Tag),
    /// All have one type, which is not `nil`.
    Uniform,
    /// Each has a tag of its own.
    Mixed,
    /// Uniform or mixed.
    Unpacked,
    /// Booleans and holes, a byte each.
    Truths,
    Any,
}

impl Layout {
    pub const ANY: Layout = Layout {
        first: None,
        elements: Elements::Any,
    };
    /// That of a new table.
    pub const EMPTY: Layout = Layout {
        first: Some(1),
        elements: Elements::Only(Tag::Nil),
    };
}

impl Elements {
    fn implies(self, other: Elements) -> bool {
        use Elements::*;
        match (self, other) {
            (_, Any) | (Uniform | Mixed, Unpacked) => true,
            (Only(tag), Uniform | Unpacked) => tag != Tag::Nil,
            _ => self == other,
        }
    }

    /// Whether the array may have a tag for each element, and so may have holes.
    pub fn may_have_tags(self) -> bool {
        !matches!(self, Elements::Only(_) | Elements::Uniform)
    }

    /// The type of an element.
    pub fn ty(self) -> Type {
        match self {
            Elements::Only(tag) => Type::tagged(tag),
            Elements::Uniform => Type::PRESENT,
            Elements::Truths => Type::of(Tags::of(Tag::Bool).with(Tag::Nil)),
            _ => Type::ANY,
        }
    }

    /// The alias class of the elements.
    pub fn class(self) -> Class {
        Class::Element(match self {
            Elements::Only(tag) => Tags::of(tag),
            Elements::Uniform => Tags::PRESENT,
            Elements::Mixed | Elements::Truths => Class::TAGGED,
            Elements::Unpacked | Elements::Any => Tags::ALL,
        })
    }
}

impl Test {
    /// The types of the values that can pass.
    pub const fn tags(self) -> Tags {
        match self {
            Test::Type(tags) => tags,
            Test::Function(tag, _) => Tags::of(tag),
            Test::Index | Test::Positive => Tags::of(Tag::Int),
            _ => Tags::of(Tag::Table),
        }
    }

    pub const fn operands(self) -> &'static [Type] {
        match self {
            Test::Type(_) | Test::Function(..) | Test::Shape(..) | Test::Dictionary => &[Type::ANY],
            Test::Index => &[Type::INT, Type::INT],
            Test::Positive => &[Type::INT],
            _ => &[Type::TABLE],
        }
    }

    /// The part of a table that the answer depends on, if it can change.
    pub fn reads(self) -> Option<Class> {
        match self {
            Test::Type(_) | Test::Function(..) | Test::Index | Test::Positive => None,
            Test::Array(layout) if layout.elements.may_have_tags() => Some(Class::TaggedLayout),
            Test::Array(_) | Test::Sequence | Test::HashedIntegers => Some(Class::Layout),
            _ => Some(Class::Shape),
        }
    }

    /// See [`Type::is_view`].
    pub fn yields_view(self) -> bool {
        !matches!(self, Test::Type(_) | Test::Function(..))
    }

    /// Whether all that passes this passes the other too.
    pub fn implies(self, other: Test) -> bool {
        match (self, other) {
            (Test::Shape(a, slots), Test::Shape(b, fewer)) => a == b && slots >= fewer,
            (Test::HashedIntegers, Test::Dictionary) => true,
            (Test::Array(a), Test::Array(b)) => {
                b.first.is_none_or(|_| a.first == b.first) && a.elements.implies(b.elements)
            }
            _ => self == other,
        }
    }

    /// Whether nothing that passes this passes the other.
    pub fn excludes(self, other: Test) -> bool {
        match (self, other) {
            (Test::Shape(a, _), Test::Shape(b, _)) => a != b,
            (Test::Shape(..), Test::Dictionary) | (Test::Dictionary, Test::Shape(..)) => true,
            (Test::Function(..), Test::Function(..)) => self != other,
            (Test::Array(a), Test::Array(b)) => {
                let (a, b, firsts) = (a.elements, b.elements, a.first.zip(b.first));
                firsts.is_some_and(|(a, b)| a != b) || !a.implies(b) && !b.implies(a)
            }
            _ => false,
        }
    }
}
