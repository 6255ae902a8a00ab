//! The interpreter, and the feedback that it gathers for the compiler.
//!
//! A function's bytecode is [translated](translate) one to one into [`Instr`]s. The
//! [dispatch loop](dispatch) has the common cases inline, [`access`] has the next most common ones
//! for tables, and [`generic`] can run any instruction, for the interpreter and for native code.

mod access;
mod dispatch;
mod generic;
mod instr;
mod sites;
mod translate;

pub use instr::{Instr, seen};
pub(crate) use instr::{Op, PROLOGUE, untranslated};
pub use sites::{Case, FieldSite, OperatorSite, Outcome, Sites, TableSite, Target};
