//! The runtime's side of native code: when it is asked for, how it is entered, and what it calls.
//!
//! The runtime knows the compiler only as a [`Compiler`]. The heap lists the traces, and
//! `object/assumptions.rs` what they may assume.

mod entry;
pub mod layout;
mod resumption;
pub mod runtime_helpers;
pub mod transfers;

pub use crate::heap::traces::{EntryPoint, Needs, TraceId};
pub(crate) use entry::Backend;
pub use entry::{Compiler, EXITED, Outcome, RECURSIVE, Trampoline, UNWOUND};

use std::any::Any;

use crate::value::Tag;

/// The host data of a native function with [`crate::object::Intrinsic::Numeric`]. Native code
/// calls `address` in its place, as `extern "C" fn(context, arguments...) -> result`, when the
/// arguments are numbers that convert. It must not use the state or unwind: to fail, it raises
/// [`crate::signal::Signal::Interrupt`].
pub struct NumericFunction {
    pub address: usize,
    pub context: usize,
    /// `Int` or `Float` for each.
    pub parameters: Vec<Tag>,
    pub result: Tag,
    /// Whatever `context` points to.
    _owner: Box<dyn Any>,
}

impl NumericFunction {
    /// # Safety
    /// A function as described above is at `address`, which takes the address of `owner`'s value as
    /// its context. The fields are not changed afterwards.
    pub unsafe fn new(
        address: usize,
        parameters: Vec<Tag>,
        result: Tag,
        owner: Box<dyn Any>,
    ) -> Self {
        NumericFunction {
            address,
            context: std::ptr::from_ref(&*owner).cast::<()>() as usize,
            parameters,
            result,
            _owner: owner,
        }
    }
}
