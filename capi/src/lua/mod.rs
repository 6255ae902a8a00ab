//! `lua.h`: the core of the API.

pub mod calls;
pub mod chunks;
mod collector;
mod coroutines;
mod debug;
mod format;
mod hooks;
pub mod lifecycle;
mod names;
mod operators;
pub mod push;
pub mod read;
pub mod stack;
pub mod tables;
