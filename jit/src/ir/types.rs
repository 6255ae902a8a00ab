//! The type of a value: the kinds of thing that it may be, and a test that it has passed.
//!
//! In the Lua IR a Lua value is one SSA value, whose kinds are a set of tags. An integer is a
//! subtype of any set that has its tag, so nothing is boxed or unboxed: expansion chooses a
//! representation from the type. The low IR has only words, floats, conditions and vectors.

use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

use super::Test;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Type {
    /// The bits of [`Tags`], and above them one for each kind that is not a Lua value.
    kinds: u32,
    /// The refinement. It is never [`Test::Type`], which the kinds already say.
    pub passes: Option<Test>,
}

impl Type {
    /// The type of a node that yields no value.
    pub const NOTHING: Type = Type::of(Tags::NONE);
    pub const ANY: Type = Type::of(Tags::ALL);
    pub const PRESENT: Type = Type::of(Tags::PRESENT);
    pub const NUMBER: Type = Type::of(Tags::NUMBERS);
    pub const BOOL: Type = Type::tagged(Tag::Bool);
    pub const INT: Type = Type::tagged(Tag::Int);
    pub const FLOAT: Type = Type::tagged(Tag::Float);
    pub const STRING: Type = Type::tagged(Tag::Str);
    pub const TABLE: Type = Type::tagged(Tag::Table);
    pub const CLOSURE: Type = Type::tagged(Tag::Closure);
    pub const NATIVE: Type = Type::tagged(Tag::Native);
    /// A table, or `nil` for none.
    pub const METATABLE: Type = Type::of(Tags::of(Tag::Table).with(Tag::Nil));
    /// What can have a metatable of its own.
    pub const OBJECT: Type = Type::of(Tags::of(Tag::Table).with(Tag::Userdata));

    /// The outcome of a comparison, which is never stored.
    pub const CONDITION: Type = Type::other(0);
    /// The address of a slot of the Lua stack.
    pub const STACK: Type = Type::other(1);
    /// The address of a function's machine code, or zero.
    pub const CODE: Type = Type::other(2);
    pub const UPVALUE: Type = Type::other(3);
    /// Where a captured variable lives: in its upvalue, or on a stack.
    pub const CELL: Type = Type::other(4);

    /// In the low IR, 64 bits: an integer, a tag, an address, or the payload of any value.
    pub const WORD: Type = Type::INT;
    /// Vectors of two.
    pub const WORDS: Type = Type::other(5);
    pub const FLOATS: Type = Type::other(6);

    const fn other(index: u32) -> Type {
        Type {
            kinds: 1 << (16 + index),
            passes: None,
        }
    }

    pub const fn of(tags: Tags) -> Type {
        Type {
            kinds: tags.bits() as u32,
            passes: None,
        }
    }

    pub const fn tagged(tag: Tag) -> Type {
        Type::of(Tags::of(tag))
    }

    pub const fn passing(self, test: Test) -> Type {
        Type {
            kinds: self.kinds,
            passes: Some(test),
        }
    }

    /// Without the refinement.
    pub const fn plain(self) -> Type {
        Type {
            kinds: self.kinds,
            passes: None,
        }
    }

    /// The Lua types that it may have.
    pub const fn tags(self) -> Tags {
        Tags::from_bits(self.kinds)
    }

    /// The one Lua type that it has, if that is known.
    pub fn tag(self) -> Option<Tag> {
        self.tags().only()
    }

    pub fn is_lua_value(self) -> bool {
        !self.tags().is_empty()
    }

    /// Whether it is a *view*: its refinement is only for the operations that ask for it, and may
    /// hold only until the next store or call. Registers and frame states never hold one.
    pub fn is_view(self) -> bool {
        self.passes.is_some_and(Test::yields_view)
    }

    /// Whether a value of this type may stand where one of `wanted` must.
    pub fn is(self, wanted: Type) -> bool {
        self.kinds & !wanted.kinds == 0
            && (self.kinds != 0 || wanted.kinds == 0)
            && wanted
                .passes
                .is_none_or(|wanted| self.passes.is_some_and(|test| test.implies(wanted)))
    }

    /// The type of a value that has either.
    pub fn join(self, other: Type) -> Type {
        let passes = self
            .passes
            .filter(|test| other.passes == Some(*test) && !test.yields_view());
        Type {
            kinds: self.kinds | other.kinds,
            passes,
        }
    }

    /// The type of a value that has this one and has then passed a test.
    pub fn narrowed(self, test: Test) -> Type {
        let common = self.tags() & test.tags();
        // Code that never runs may claim anything.
        let tags = Type::of(if common.is_empty() {
            test.tags()
        } else {
            common
        });
        match test {
            Test::Type(_) => tags,
            _ => tags.passing(test),
        }
    }

    /// What stands for it in the low IR. A Lua value of no single type also has a word for its tag.
    pub fn on_the_machine(self) -> Type {
        match self.plain() {
            kept @ (Type::NOTHING | Type::FLOAT | Type::CONDITION | Type::WORDS | Type::FLOATS) => {
                kept
            }
            _ => Type::WORD,
        }
    }
}
