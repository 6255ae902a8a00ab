//! The kinds of object in the heap.

mod assumptions;
mod event;
mod function;
mod inheritance;
pub mod position;
mod proto;
mod shape;
mod string;
pub mod table;
mod thread;
mod trusted;
mod userdata;

pub use event::Event;
pub use function::{Closure, Intrinsic, Native, NativeFn, Upvalue};
pub(crate) use inheritance::ChainEnd;
pub use proto::{Body, Proto, Variable};
pub(crate) use shape::Shapes;
pub use shape::{Shape, ShapeKind};
pub(crate) use string::short_bytes_equal;
pub use string::{MAX_SHORT_LENGTH, Str};
pub use table::{InvalidKey, SetError, Table};
pub use thread::{Thread, ThreadStatus};
pub use trusted::Trusted;
pub use userdata::Userdata;
