//! The fixed places that a state's native code refers to.

use std::cell::UnsafeCell;

use grua_runtime::heap::{Gc, OutOfMemory};
use grua_runtime::native_code::layout::{Addresses, TABLE_SHAPE};
use grua_runtime::object::{Shape, Str};
use grua_runtime::value::Tag;
use grua_runtime::vm::Vm;

use crate::lower::{KEPT_ARGUMENTS, Target};

use crate::Options;

/// How many values a routine can be given in memory.
pub const SCRATCH_SLOTS: usize = 32;

#[repr(C, align(16))]
struct Memory {
    scratch: [u64; 2 * SCRATCH_SLOTS],
    zeros: [u64; size_of::<Shape>().div_ceil(16) * 2],
    /// A table with no metatable, whose shape is `zeros`. As a string it is short, and as a
    /// function it has no key, so it can stand in for an object that a value may not be.
    plain_table: [u64; 6],
    kept_call: [u64; 1 + KEPT_ARGUMENTS],
}

pub struct Environment {
    pub addresses: Addresses,
    /// Whether the processor can round a float to a whole one.
    pub has_rounding: bool,
    pub has_fused_multiply: bool,
    pub explains_exits: bool,
    /// How many calls from one site first have a trace promoted.
    pub frequent_calls: u64,
    memory: Box<UnsafeCell<Memory>>,
    type_names: Vec<Gc<Str>>,
}

macro_rules! addresses {
    ($($(#[$doc:meta])* $name:ident => $field:ident,)*) => {$(
        $(#[$doc])*
        pub fn $name(&self) -> usize {
            self.memory.get() as usize + std::mem::offset_of!(Memory, $field)
        }
    )*};
}

impl Environment {
    pub fn new(vm: &mut Vm, target: &Target, options: &Options) -> Result<Self, OutOfMemory> {
        let type_names = Tag::ALL
            .iter()
            .cycle()
            .take(Tag::ALL.len().next_power_of_two())
            .map(|tag| vm.heap.new_permanent_string(tag.name().as_bytes()))
            .collect::<Result<_, _>>()?;
        let memory = Memory {
            scratch: [0; _],
            zeros: [0; _],
            plain_table: [0; _],
            kept_call: [0; _],
        };
        let mut environment = Environment {
            addresses: Addresses::of(vm),
            has_rounding: target.has_rounding(),
            has_fused_multiply: target.has_fused_multiply(),
            explains_exits: options.explains_exits,
            frequent_calls: options.mode.thresholds().frequent_calls,
            memory: Box::new(UnsafeCell::new(memory)),
            type_names,
        };
        environment.memory.get_mut().plain_table[TABLE_SHAPE as usize / 8] =
            environment.nil_slot() as u64;
        Ok(environment)
    }

    addresses! {
        scratch => scratch,
        nil_slot => zeros,
        plain_table => plain_table,
        /// The address, the arguments and then the results of a call that keeps all registers.
        kept_call => kept_call,
    }

    /// What `type` answers, by tag. The length is a power of two.
    pub fn type_names(&self) -> &[Gc<Str>] {
        &self.type_names
    }
}
