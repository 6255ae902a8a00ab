//! Sets of types.

use std::ops::{BitAnd, BitOr, Not};

use crate::value::Tag;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Tags(u16);

impl Tags {
    pub const NONE: Tags = Tags(0);
    pub const ALL: Tags = Tags((1 << Tag::ALL.len()) - 1);
    pub const NUMBERS: Tags = Tags::of(Tag::Int).with(Tag::Float);
    pub const FUNCTIONS: Tags = Tags::of(Tag::Closure).with(Tag::Native);
    /// All but `nil`.
    pub const PRESENT: Tags = Tags(Tags::ALL.0 & !Tag::Nil.bit());

    pub const fn of(tag: Tag) -> Tags {
        Tags(tag.bit())
    }

    pub const fn with(self, tag: Tag) -> Tags {
        Tags(self.0 | tag.bit())
    }

    /// From the sum of each member's [`Tag::bit`]. Other bits are dropped.
    pub const fn from_bits(bits: u32) -> Tags {
        Tags(bits as u16 & Tags::ALL.0)
    }

    pub const fn bits(self) -> u16 {
        self.0
    }

    pub fn has(self, tag: Tag) -> bool {
        self.0 & tag.bit() != 0
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// Whether the two have a member in common.
    pub fn meets(self, other: Tags) -> bool {
        self.0 & other.0 != 0
    }

    pub fn is_within(self, other: Tags) -> bool {
        self.0 & !other.0 == 0
    }

    /// The member of a set that has exactly one.
    pub fn only(self) -> Option<Tag> {
        self.0
            .is_power_of_two()
            .then(|| Tag::ALL[self.0.trailing_zeros() as usize])
    }

    pub fn iter(self) -> impl Iterator<Item = Tag> + Clone {
        Tag::ALL.into_iter().filter(move |&tag| self.has(tag))
    }
}

impl From<Tag> for Tags {
    fn from(tag: Tag) -> Tags {
        Tags::of(tag)
    }
}

impl FromIterator<Tag> for Tags {
    fn from_iter<T: IntoIterator<Item = Tag>>(tags: T) -> Tags {
        tags.into_iter().fold(Tags::NONE, Tags::with)
    }
}

impl BitOr for Tags {
    type Output = Tags;

    fn bitor(self, other: Tags) -> Tags {
        Tags(self.0 | other.0)
    }
}

impl BitAnd for Tags {
    type Output = Tags;

    fn bitand(self, other: Tags) -> Tags {
        Tags(self.0 & other.0)
    }
}

impl Not for Tags {
    type Output = Tags;

    fn not(self) -> Tags {
        Tags(Tags::ALL.0 & !self.0)
    }
}
