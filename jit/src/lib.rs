//! The JIT compiler of grua. Its modules are the stages of a trace, and each imports only those
//! that come before it in this list.
//!
//! | Module | Job |
//! | --- | --- |
//! | [`settings`] | Options and thresholds |
//! | [`ir`] | The Lua IR, the low IR and their verifier |
//! | [`emit`] | Makes and copies graphs, simplifying as it goes |
//! | [`native`] | What compiled code needs as it runs: memory, and deoptimisation |
//! | [`build`] | Bytecode and feedback to the Lua IR, on the script's thread |
//! | [`optimize`] | Passes over the Lua IR. This and the next three run on a compiler's thread. |
//! | [`expand`] | The Lua IR to loads, stores and calls |
//! | [`clean`] | Passes over the low IR |
//! | [`lower`] | The low IR to machine code, through Cranelift |
//! | [`report`] | Figures about each trace, for users |
//! | [`manager`] | When to compile what, and the life of a trace |
//!
//! This crate is internal and has no stable API. Depend on the `grua` crate instead.

mod build;
mod clean;
mod emit;
mod expand;
mod ir;
mod lower;
mod manager;
mod native;
mod optimize;
pub mod report;
mod settings;

pub use ir::Reason;
pub use manager::{code_bytes, traces};
pub use settings::{Dump, Mode, Options, Pass, Passes};

use grua_runtime::vm::Vm;

/// Gives a state that has run no code yet a compiler. It costs nothing until something is hot. On
/// a platform that the compiler does not support, the state goes on without one.
pub fn attach(vm: &mut Vm, options: Options) {
    if cfg!(all(
        unix,
        any(target_arch = "x86_64", target_arch = "aarch64")
    )) {
        let period = options.mode.thresholds().period;
        vm.set_compiler(Box::new(manager::Jit::new(options)), period);
    }
}
