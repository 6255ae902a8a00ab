//! The interpreter, and the feedback that it gathers for the compiler.
//!
//! A function's bytecode is [translated](translate) one to one into [`Instr`]s. Each has a
//! [handler](handlers) for its common cases, which [jumps](cursor) to that of the next; common
//! sequences [share one](operations), as superinstructions. [`access`] has the next most common cases for
//! tables, and [`generic`] can run any instruction, for the interpreter and for native code.

mod access;
mod cursor;
mod dispatch;
mod generic;
mod handlers;
mod operations;
mod translate;
