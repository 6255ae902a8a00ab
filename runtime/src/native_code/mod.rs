//! The runtime's side of native code: when it is asked for, how it is entered, and what it assumes.
//!
//! The runtime knows the compiler only as a [`Compiler`].

mod assumptions;
mod entry;
pub mod layout;
mod registry;
mod resumption;
pub mod routines;
pub mod transfers;

pub(crate) use assumptions::Watchers;
pub(crate) use entry::Backend;
pub use entry::{Compiler, EXITED, Outcome, RECURSIVE, Trampoline, UNWOUND};
pub(crate) use registry::Registry;
pub use registry::{EntryPoint, Needs, TraceId};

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
