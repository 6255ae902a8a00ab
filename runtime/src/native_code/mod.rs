//! The runtime's side of native code: when it is asked for, how it is entered, and what it calls.
//!
//! The runtime knows the compiler only as a [`Compiler`]. The heap lists the traces, and
//! `object/assumptions.rs` what they may assume.

mod entry;
pub mod layout;
mod resumption;
pub mod routines;
pub mod transfers;

pub use crate::heap::traces::{EntryPoint, Needs, TraceId};
pub(crate) use entry::Backend;
pub use entry::{Compiler, EXITED, Outcome, RECURSIVE, Trampoline, UNWOUND};

/// The host data of a native function with [`crate::object::Intrinsic::Numeric`]. Native code
/// calls `address` in its place, as `extern "C" fn(context, arguments...) -> result`, when the
/// arguments are numbers that convert. It must not use the state or unwind: to fail, it raises
/// [`crate::signal::Signal::Interrupt`].
pub struct NumericFunction {
    pub address: usize,
    pub context: usize,
    /// `Int` or `Float` for each.
    pub parameters: Vec<crate::value::Tag>,
    pub result: crate::value::Tag,
    /// Whatever `context` points to.
    pub owner: Box<dyn std::any::Any>,
}
