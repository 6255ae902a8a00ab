//! The integration tests. They share one binary, because each binary links the whole compiler.

mod process;
mod scripts;
