//! What compiled code needs as it runs: its [memory](code_memory), the fixed places that it
//! [refers to](environment), and a way [back to the interpreter](deoptimize).

mod code_memory;
pub mod deoptimize;
mod environment;
mod exits;

pub use code_memory::{Code, CodeMemory};
pub use environment::{Environment, FixedMemory, KEPT_ARGUMENTS, SCRATCH_SLOTS};
pub use exits::{ExitPoint, Exits};
