pub mod bytecode;
pub mod compile;
pub mod number;
pub mod syntax;
