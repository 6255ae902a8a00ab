//! The runtime of grua: compiler, heap, interpreter and standard library.
//!
//! This crate is internal and has no stable API. Depend on the `grua` crate instead.

pub mod background;
pub mod bytecode;
pub mod code;
pub mod compile;
pub mod feedback;
pub mod heap;
mod hint;
pub mod interpreter;
pub mod machine_stack;
pub mod native_code;
pub mod number;
pub mod object;
pub mod pattern;
pub mod signal;
pub mod stdlib;
pub mod stress;
pub mod syntax;
pub mod system;
pub mod tags;
pub mod value;
pub mod vm;
