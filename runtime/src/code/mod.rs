//! The form in which a function's instructions are run, with room for feedback.
//!
//! It is plain data, which a prototype owns. The interpreter makes it and gives it its meaning.

mod instr;
mod op;
mod superinstructions;

pub use instr::Instr;
pub(crate) use instr::{PROLOGUE, seen, untranslated};
pub(crate) use op::Op;
pub(crate) use superinstructions::{fuse, set_op, with_superinstructions};
