//! Lua 5.3's register bytecode: what the compiler produces and binary chunks hold.
//!
//! Nothing here refers to the heap, so a [`Prototype`] can be shared between states and threads.

mod captures;
mod chunk;
mod decode;
pub(crate) mod fallible;
mod instruction;
mod listing;
mod meter;
mod names;
mod operation;
mod prototype;
mod registers;
#[cfg(test)]
mod tests;
mod verify;

pub use captures::Captures;
pub(crate) use chunk::undump_metered;
pub use chunk::{SIGNATURE, dump, undump};
pub use instruction::Instruction;
use instruction::decode_size_hint;
pub(crate) use instruction::{
    CONSTANT_BIT, FIELDS_PER_FLUSH, MAX_REGISTERS, OpCode, encode_size_hint,
};
pub use listing::listing;
pub(crate) use meter::{Meter, Permit};
pub use names::{chunk_id, excerpt, until_nul};
pub use operation::{Comparison, Count, Indexed, Operand, Operation};
pub use prototype::{Constant, LocalVar, Prototype, UpvalueDesc};
pub use registers::RegisterSet;

use std::collections::TryReserveError;

/// Why source text or a binary chunk did not load.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum LoadError {
    /// The full message, with the chunk's name and the line.
    Syntax(Vec<u8>),
    Memory,
}

impl From<TryReserveError> for LoadError {
    fn from(_: TryReserveError) -> Self {
        LoadError::Memory
    }
}
