//! Every offset and size that native code relies on.

use std::mem::offset_of;

use crate::heap::Header;
use crate::heap::space::{CELL_SIZES, MAX_SMALL, Run, class_of};

use crate::object::table::hash::{self, HashHeader, Node};
use crate::object::{Closure, Native, Proto, Shape, Str, Table, Upvalue, Userdata};
use crate::value::Slot;
use crate::vm::Vm;

macro_rules! offsets {
    ($($name:ident = $type:ty, $field:ident;)*) => {
        $(pub const $name: i32 = offset_of!($type, $field) as i32;)*
    };
}

offsets! {
    HEADER_KIND = Header, kind;
    HEADER_COLOR = Header, color;
    HEADER_ARMED = Header, armed;
    SLOT_BITS = Slot, bits;
    SLOT_TAG = Slot, tag;
    TABLE_FLAGS = Table, flags;
    TABLE_LAYOUT = Table, element;
    TABLE_SLOT_CAPACITY = Table, slot_capacity;
    TABLE_METATABLE = Table, metatable;
    TABLE_SHAPE = Table, shape;
    TABLE_SLOTS = Table, slots;
    TABLE_ARRAY = Table, array;
    TABLE_LENGTH = Table, length;
    TABLE_CAPACITY = Table, capacity;
    SHAPE_EVENTS = Shape, events;
    SHAPE_COUNT = Shape, count;
    SHAPE_INDEX_SLOT = Shape, index_slot;
    STRING_LENGTH = Str, length;
    CLOSURE_UPVALUE_COUNT = Closure, upvalue_count;
    FUNCTION_KEY = Closure, proto;
    UPVALUE_LOCATION = Upvalue, location;
    UPVALUE_CLOSED = Upvalue, closed;
    PROTO_ENTRY = Proto, entry;
    RUN_CURSOR = Run, cursor;
    RUN_LIMIT = Run, limit;
    SHAPE_LEADING_KEYS = Shape, leading_keys;
    STRING_HASH = Str, hash;
    NODE_KEY_TAG = Slot, spare8;
    NODE_NEXT = Slot, spare32;
    NODE_KEY_BITS = Node, key_bits;
}

/// From the first node of a hash part.
pub const HASH_MASK: i32 = offset_of!(HashHeader, mask) as i32 - size_of::<HashHeader>() as i32;
pub const HASH_MULTIPLIER: u64 = hash::MULTIPLIER;
pub const NODE_SIZE: i32 = size_of::<Node>() as i32;
pub const SLOT_SIZE: i32 = size_of::<Slot>() as i32;

pub const TABLE_SIZE: i32 = size_of::<Table>() as i32;
pub const UPVALUE_SIZE: i32 = size_of::<Upvalue>() as i32;
pub const STRING_BYTES: i32 = size_of::<Str>() as i32;
pub const CLOSURE_UPVALUES: i32 = size_of::<Closure>() as i32;
pub const NATIVE_UPVALUES: i32 = size_of::<Native>() as i32;
/// The largest object that native code can allocate.
pub const MAX_CELL: usize = MAX_SMALL;

const _: () = {
    // The *layout* of an array is its element tag and its first key, read as one 16-bit word.
    assert!(offset_of!(Table, first) == offset_of!(Table, element) + 1);
    assert!(offset_of!(Userdata, metatable) == offset_of!(Table, metatable));
    assert!(offset_of!(Native, intrinsic) == offset_of!(Closure, proto));
    assert!(size_of::<Slot>() == 16 && size_of::<Table>() == 48);
};

/// The size class that serves an object, and the size of its cells.
pub fn size_class(size: usize) -> (usize, usize) {
    (class_of(size), CELL_SIZES[class_of(size)].into())
}

/// Where a state keeps what native code reads and writes. A state never moves.
#[derive(Clone, Copy, Debug)]
pub struct Addresses {
    pub vm: usize,
    /// The word that is polled: the limit of the machine stack, or all ones for a signal.
    pub signal_word: usize,
    /// The limit of the current Lua stack.
    pub stack_limit: usize,
    /// The byte that is the color of marked objects.
    pub epoch: usize,
    /// How much may be allocated before the next collection.
    pub budget: usize,
    /// The strings of one byte, or null for those not yet made.
    pub byte_strings: usize,
    runs: usize,
}

impl Addresses {
    pub fn of(vm: &mut Vm) -> Self {
        Addresses {
            vm: &raw mut *vm as usize,
            signal_word: vm.heap.signals.word_address(),
            stack_limit: &raw const vm.stack.limit as usize,
            epoch: &raw const vm.heap.epoch as usize,
            budget: &raw const vm.heap.pacer.budget as usize,
            byte_strings: vm.heap.byte_strings.as_ptr() as usize,
            runs: vm.heap.space.runs.as_ptr() as usize,
        }
    }

    /// The run of free cells of a size class.
    pub fn run(&self, class: usize) -> usize {
        self.runs + class * size_of::<Run>()
    }
}
