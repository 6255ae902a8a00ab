//! The two intermediate representations, which share one kind of graph in SSA form.
//!
//! In the *Lua IR*, values have Lua's [types](types) and the operations are [Lua's](lua): check a
//! shape, load a field, make a table. In the *low IR*, values are words and floats and the
//! [operations](op) are loads, stores and calls. Arithmetic on integers and floats is in both.
//!
//! Blocks are numbered so that every edge but a loop's back edge goes forward. Only a jump has
//! arguments, and the targets of a branch have no other predecessor. Constants are in no block.

mod cause;
mod effects;
mod frame_state;
mod graph;
mod helper;
mod loops;
mod lua;
mod op;
mod print;
mod queries;
mod signature;
mod test;
mod types;
mod verify;

pub use cause::{Cause, Exit, Expected, Position, Reason, Site};
pub use effects::{Access, Class, Effect, Effects, group};
pub use frame_state::{FrameState, Obligations, SavedSlot, SunkObject};
pub use graph::{
    Args, Block, BlockId, Constructor, Graph, Level, Node, SiteId, StateId, Terminator, Val,
};
pub use helper::{Failure, Helper};
pub use loops::{Hoisting, Induction, Loop};
pub use lua::{Caution, Growth, Guess, Lua, Place, Relation};
pub use op::{Lanewise, Op, vector_of};
pub use print::Names;
pub use queries::{Location, arithmetic_type};
pub use signature::Signature;
pub use test::{Elements, Layout, Test};
pub use types::Type;
pub use verify::{VERIFIES, assert_well_formed};
