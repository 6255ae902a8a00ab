//! The standard libraries. Each module's `open` pushes its table.

pub mod bit32;
mod buffer;
pub mod math;
pub mod string;
pub mod table;
pub mod utf8;
