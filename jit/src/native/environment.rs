//! The fixed places that a state's native code refers to.

use std::cell::UnsafeCell;
use std::mem::offset_of;
use std::ptr;

use grua_runtime::heap::{Gc, OutOfMemory};
use grua_runtime::native_code::layout::{Addresses, TABLE_SHAPE};
use grua_runtime::object::{Shape, Str};
use grua_runtime::value::Tag;
use grua_runtime::vm::Vm;

/// How many values a helper can be given in memory.
pub const SCRATCH_SLOTS: usize = 32;
/// How many words a function that is called through the keeper can take.
pub const KEPT_ARGUMENTS: usize = 5;

#[repr(C, align(16))]
struct Words {
    scratch: [u64; 2 * SCRATCH_SLOTS],
    zeros: [u64; size_of::<Shape>().div_ceil(16) * 2],
    plain_table: [u64; 6],
    kept_call: [u64; 1 + KEPT_ARGUMENTS],
}

/// The memory that an [`Environment`] points into. It must outlive the code.
pub struct FixedMemory {
    words: Box<UnsafeCell<Words>>,
    /// What `type` answers, by tag.
    pub type_names: Vec<Gc<Str>>,
}

/// Addresses, and what the processor can do. It is plain data, which a compiler's thread may hold.
#[derive(Clone, Copy)]
pub struct Environment {
    pub addresses: Addresses,
    pub scratch: usize,
    /// A slot that holds `nil`.
    pub nil_slot: usize,
    /// A table with no metatable, whose shape is all zeros. As a string it is short, and as a
    /// function it has no key, so it can stand in for an object that a value may not be.
    pub plain_table: usize,
    pub type_names: usize,
    pub dictionary_shape: usize,
    /// The word that tells the profiler which line is running.
    pub mark: usize,
    /// The address, the arguments and then the results of a call that keeps all registers.
    pub kept_call: usize,
    /// The code that makes such a call.
    pub keeper: usize,
    /// Whether the processor can round a float to a whole one.
    pub has_rounding: bool,
    pub has_fused_multiply: bool,
}

impl FixedMemory {
    pub fn new(vm: &mut Vm) -> Result<Self, OutOfMemory> {
        let names = Tag::ALL
            .iter()
            .map(|tag| vm.heap.new_permanent_string(tag.name().as_bytes()));
        let words = Words {
            scratch: [0; _],
            zeros: [0; _],
            plain_table: [0; _],
            kept_call: [0; _],
        };
        let mut memory = FixedMemory {
            type_names: names.collect::<Result<_, _>>()?,
            words: Box::new(UnsafeCell::new(words)),
        };
        memory.words.get_mut().plain_table[TABLE_SHAPE as usize / 8] =
            memory.address(offset_of!(Words, zeros)) as u64;
        Ok(memory)
    }

    fn address(&self, offset: usize) -> usize {
        self.words.get() as usize + offset
    }

    pub fn kept_call(&self) -> usize {
        self.address(offset_of!(Words, kept_call))
    }

    /// `features` says whether the processor has rounding, and a fused multiplication.
    pub fn environment(&self, vm: &mut Vm, keeper: usize, features: [bool; 2]) -> Environment {
        Environment {
            addresses: Addresses::of(vm),
            scratch: self.address(offset_of!(Words, scratch)),
            nil_slot: self.address(offset_of!(Words, zeros)),
            plain_table: self.address(offset_of!(Words, plain_table)),
            type_names: self.type_names.as_ptr() as usize,
            dictionary_shape: vm.heap.dictionary_shape().address(),
            mark: ptr::from_ref(&vm.signals().mark) as usize,
            kept_call: self.kept_call(),
            keeper,
            has_rounding: features[0],
            has_fused_multiply: features[1],
        }
    }
}
