//! The integration tests. They share one binary, because each binary links the whole compiler.

mod bench;
mod beyond;
mod command;
mod compile;
mod folder;
mod options;
mod process;
mod repl;
mod scripts;
mod terminal;
