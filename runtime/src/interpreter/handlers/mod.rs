//! What each operation does in its common cases. [`super::cursor`] has the rules for a handler.
//!
//! A function here that gives a `Result` is performed, and may be any code.

pub(super) mod arithmetic;
mod builtins;
pub(super) mod calls;
pub(super) mod comparison;
pub(super) mod construction;
pub(super) mod fields;
pub(super) mod frames;
pub(super) mod indexing;
pub(super) mod loops;
mod metamethods;
pub(super) mod variables;
