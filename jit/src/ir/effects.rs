//! What operations read and write, and which of those may be the same memory.

use grua_runtime::tags::Tags;
use grua_runtime::value::Tag;

/// Two accesses of different classes never overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    /// Slots of the Lua stack, except those of mutable variables while they are captured.
    Stack,
    Metatable,
    /// In the Lua IR, all that says where a table's fields are.
    Shape,
    /// In the Lua IR, all that says where a table's elements are, and how many.
    Layout,
    /// The same, for an array that may drop the tags of its elements.
    TaggedLayout,
    // The low IR tells those parts apart.
    Slots,
    SlotCapacity,
    Flags,
    Array,
    Length,
    Capacity,
    /// The events and the keys of a shape, which change if a table owns it.
    ShapeKeys,
    /// The field whose key is the string at this address.
    Field(usize),
    /// The elements of the arrays that have one of these types for all, or [`Class::TAGGED`].
    Element(Tags),
    /// The mutable variable with this id, wherever it lives.
    Variable(u32),
    /// Where an upvalue's variable lives.
    Location,
    /// What only the debug library changes once an object is made.
    Fixed,
    /// The word that tells the profiler which line is running.
    Mark,
    /// Memory about which nothing is remembered.
    Volatile,
}

/// Sets of classes.
pub mod group {
    /// An effect on nothing that is tracked.
    pub const HIDDEN: u32 = 1;
    pub const STACK: u32 = 2;
    /// Whether an array has a tag for each element.
    pub const TAGS: u32 = 4;
    /// Everything about a table's array.
    pub const ARRAYS: u32 = 8 | TAGS;
    /// Which fields a table has and where, but not their values.
    pub const SHAPES: u32 = 16;
    pub const FIELDS: u32 = 32;
    pub const TABLES: u32 = ARRAYS | SHAPES | FIELDS;
    pub const UPVALUES: u32 = 64;
    pub const METATABLES: u32 = 128;
    pub const FIXED: u32 = 256;
    pub const MARK: u32 = 512;
    /// The operation may run Lua code or the collector.
    pub const ALL: u32 = !0;

    /// In the low IR, whether an array has tags is part of its layout like the rest.
    pub fn on_the_machine(groups: u32) -> u32 {
        if groups & TAGS == 0 {
            groups
        } else {
            groups | ARRAYS
        }
    }
}

impl Class {
    /// Among the types of elements, `nil` stands for the arrays that have a tag for each.
    pub const TAGGED: Tags = Tags::of(Tag::Nil);

    pub fn group(self) -> u32 {
        use Class::*;
        const UNTAGGED: u32 = group::ARRAYS & !group::TAGS;
        match self {
            Stack => group::STACK,
            TaggedLayout => group::ARRAYS,
            Element(tags) if tags.meets(Class::TAGGED) => group::ARRAYS,
            Layout | Array | Length | Capacity | Element(_) => UNTAGGED,
            Flags => UNTAGGED | group::SHAPES,
            Shape | Slots | SlotCapacity | ShapeKeys => group::SHAPES,
            Field(_) => group::FIELDS,
            Variable(_) | Location => group::UPVALUES,
            Metatable => group::METATABLES,
            Fixed => group::FIXED,
            Mark => group::MARK,
            Volatile => group::HIDDEN,
        }
    }

    fn may_meet(self, other: Class) -> bool {
        match (self, other) {
            (Class::Element(a), Class::Element(b)) => a.meets(b),
            _ => self == other,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub class: Class,
    /// In bytes. A narrower load extends with zeros.
    pub width: u8,
    /// In bytes in the low IR. In the Lua IR it counts slots, elements or upvalues.
    pub offset: i32,
}

impl Access {
    /// The width of an access in the Lua IR.
    const WHOLE: u8 = 16;

    pub const fn new(class: Class, width: u8, offset: i32) -> Self {
        Access {
            class,
            width,
            offset,
        }
    }

    /// One of the Lua IR, to a tag and a payload at once.
    pub const fn whole(class: Class, offset: u32) -> Self {
        Access::new(class, Access::WHOLE, offset as i32)
    }

    /// Whether the two may overlap, whatever their addresses are.
    pub fn may_meet(self, other: Access) -> bool {
        // Only on the stack is a tag also written as part of a word, with its link.
        self.class.may_meet(other.class)
            && (self.width == other.width || self.class == Class::Stack)
    }

    /// Whether this store may change what `load` gives, whatever their addresses are. An array
    /// that gets another layout uses the memory of its elements for those of another class.
    pub fn may_change(self, load: Access) -> bool {
        self.may_meet(load)
            || self.class == Class::Layout && matches!(load.class, Class::Element(_))
    }

    /// Whether addresses of this class, other than of new objects, are the starts of separate
    /// blocks, so that different offsets mean different places.
    pub fn has_true_offset(self) -> bool {
        matches!(self.class, Class::Stack | Class::Field(_))
            || matches!(self.class, Class::Element(_)) && self.width >= 8
    }
}

/// What one operation does besides yielding a value. Any may also have an exit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// Its result depends on its operands alone, so it may be shared and moved.
    None,
    /// The same, but it is true only at its place.
    Pinned,
    /// From the object that its first operand is or belongs to.
    Reads(Access),
    Writes(Access),
    /// It may write these groups, in the table that is its first operand.
    Changes(u32),
    /// It may write these groups anywhere.
    Clobbers(u32),
    Allocates,
}

/// A summary of what some code writes.
#[derive(Clone, Debug, Default)]
pub struct Effects {
    clobbers: u32,
    stores: Vec<Stores>,
}

#[derive(Clone, Debug)]
struct Stores {
    access: Access,
    /// Whether they have no index.
    are_direct: bool,
    /// The types that they store.
    tags: Tags,
}

impl Effects {
    pub fn of_clobbers(clobbers: u32) -> Self {
        Effects {
            clobbers,
            stores: Vec::new(),
        }
    }

    /// Whether the code may run any other.
    pub fn is_total(&self) -> bool {
        self.clobbers == group::ALL
    }

    /// The same for the low IR, by whole groups.
    pub fn on_the_machine(&self) -> Effects {
        let groups = self.stores.iter().map(|stores| stores.access.class.group());
        Effects::of_clobbers(group::on_the_machine(
            groups.fold(self.clobbers, |all, group| all | group),
        ))
    }

    pub fn add_clobbers(&mut self, clobbers: u32) {
        self.clobbers |= clobbers;
    }

    pub fn add_store(&mut self, access: Access, is_direct: bool, tags: Tags) {
        let is_like =
            |stores: &&mut Stores| (stores.access, stores.are_direct) == (access, is_direct);
        match self.stores.iter_mut().find(is_like) {
            Some(stores) => stores.tags = stores.tags | tags,
            None => self.stores.push(Stores {
                access,
                are_direct: is_direct,
                tags,
            }),
        }
    }

    /// The types that the code may put where a load reads. The load is *direct* if it has no
    /// index and no new object for its address.
    pub fn types_stored(&self, access: Access, is_direct: bool) -> Tags {
        if access.class == Class::Volatile || self.clobbers & access.class.group() != 0 {
            return Tags::ALL;
        }
        let is_elsewhere = |stores: &Stores| {
            !stores.access.may_change(access)
                || is_direct
                    && stores.are_direct
                    && stores.access.has_true_offset()
                    && access.has_true_offset()
                    && stores.access.offset != access.offset
        };
        let meeting = self.stores.iter().filter(|stores| !is_elsewhere(stores));
        meeting.fold(Tags::NONE, |all, stores| all | stores.tags)
    }

    /// Whether such a load may see a change.
    pub fn may_change(&self, access: Access, is_direct: bool) -> bool {
        !self.types_stored(access, is_direct).is_empty()
    }
}
