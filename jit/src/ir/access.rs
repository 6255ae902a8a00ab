//! Which loads and stores may touch the same memory.

/// Two accesses of different classes never overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Class {
    /// Slots of the Lua stack, except those of mutable variables while they are captured.
    Stack,
    // The parts of a table.
    Metatable,
    Shape,
    Slots,
    SlotCapacity,
    Flags,
    Layout,
    Array,
    Length,
    Capacity,
    /// The events and the number of keys of a shape, which change if a table owns it.
    ShapeKeys,
    /// The field whose key is the string at this address.
    Field(usize),
    /// The elements of arrays whose element tag is in this set, where `Nil` stands for `MIXED`.
    Element(u16),
    /// The mutable variable with this id, wherever it lives.
    Variable(u32),
    /// Where an upvalue's variable lives.
    Location,
    /// What never changes once an object is made.
    Fixed,
    /// The word that tells the profiler which line is running.
    Mark,
    /// Memory about which nothing is remembered.
    Volatile,
}

/// Sets of classes, for saying what a routine writes.
pub mod group {
    /// The routine has an effect, but none on memory that is tracked.
    pub const HIDDEN: u32 = 1;
    pub const STACK: u32 = 2;
    /// Everything about a table's array.
    pub const ARRAYS: u32 = 4;
    /// Where a table's fields are, but not which or what.
    pub const SLOTS: u32 = 8;
    pub const FIELDS: u32 = 16;
    pub const TABLES: u32 = ARRAYS | SLOTS | FIELDS;
    pub const UPVALUES: u32 = 32;
    /// The routine may run Lua code or the collector.
    pub const ALL: u32 = !0;
}

impl Class {
    pub fn group(self) -> u32 {
        use Class::*;
        match self {
            Stack => group::STACK,
            Layout | Array | Length | Capacity | Element(_) => group::ARRAYS,
            Flags => group::ARRAYS | group::SLOTS,
            Slots | SlotCapacity => group::SLOTS,
            Shape | ShapeKeys | Field(_) => group::FIELDS,
            Variable(_) | Location => group::UPVALUES,
            Metatable | Fixed | Mark | Volatile => 64,
        }
    }

    fn may_meet(self, other: Class) -> bool {
        match (self, other) {
            (Class::Element(a), Class::Element(b)) => a & b != 0,
            _ => self == other,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub class: Class,
    /// In bytes. A narrower load extends with zeros.
    pub width: u8,
    pub offset: i32,
}

impl Access {
    pub const fn new(class: Class, width: u8, offset: i32) -> Self {
        Access {
            class,
            width,
            offset,
        }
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
            || matches!(self.class, Class::Element(_)) && self.width == 8
    }
}

/// A summary of what some code writes.
#[derive(Clone, Debug, Default)]
pub struct Effects {
    clobbers: u32,
    /// Each store, and whether it has no index.
    stores: Vec<(Access, bool)>,
}

impl Effects {
    /// All but the Lua stack.
    pub fn on_the_heap() -> Self {
        Effects {
            clobbers: !group::STACK,
            stores: Vec::new(),
        }
    }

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

    pub fn add_clobbers(&mut self, clobbers: u32) {
        self.clobbers |= clobbers;
    }

    pub fn add_store(&mut self, access: Access, is_direct: bool) {
        if !self.stores.contains(&(access, is_direct)) {
            self.stores.push((access, is_direct));
        }
    }

    /// Whether a load may see a change. It is `direct` if it has no index and no new object for
    /// its address.
    pub fn may_change(&self, access: Access, is_direct: bool) -> bool {
        let is_elsewhere = |&(store, store_is_direct): &(Access, bool)| {
            !store.may_change(access)
                || is_direct
                    && store_is_direct
                    && store.has_true_offset()
                    && access.has_true_offset()
                    && store.offset != access.offset
        };
        access.class == Class::Volatile
            || self.clobbers & access.class.group() != 0
            || !self.stores.iter().all(is_elsewhere)
    }
}
