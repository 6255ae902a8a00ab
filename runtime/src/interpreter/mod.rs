//! The interpreter, and the feedback that it gathers for the compiler.
//!
//! A function's bytecode is [translated](translate) one to one into [`Instr`]s. Each has a
//! [handler](handlers) for its common cases, which [jumps](cursor) to that of the next; common
//! runs of instructions [share one](operations). [`access`] has the next most common cases for
//! tables, and [`generic`] can run any instruction, for the interpreter and for native code.

mod access;
mod cursor;
mod dispatch;
mod generic;
mod handlers;
mod instr;
mod operations;
mod sites;
mod translate;

pub use instr::{Instr, seen};
pub(crate) use instr::{PROLOGUE, untranslated};
use operations::Op;
pub use sites::{Case, FieldSite, OperatorSite, Outcome, Sites, TableSite, Target};
