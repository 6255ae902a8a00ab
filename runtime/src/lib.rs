pub mod bytecode;
pub mod number;
