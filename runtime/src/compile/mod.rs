//! Source text to bytecode, in one pass.
//!
//! The [`parser`] follows the grammar and tells the function being built what it finds; [`emit`]
//! chooses registers and instructions. No syntax tree stands between the two, so memory follows the
//! size of the output, and errors of grammar, scope and size are found in the order of the text.
//!
//! The result is the code that `luac` 5.3 produces, instruction for instruction. Programs can see
//! it through `string.dump`, line hooks and the variable names in error messages.

mod emit;
mod parser;
#[cfg(test)]
mod tests;

use crate::bytecode::fallible::try_shared_bytes;
use crate::bytecode::{LoadError, Meter, Prototype};
use parser::Parser;

/// Compiles a chunk to its main function.
///
/// `depth` is how many nested "C levels" are already in use. They count towards the same limit of
/// 200 as the nesting of the source does, which bounds the use of the machine stack.
pub fn compile(source: &[u8], chunk_name: &[u8], depth: u32) -> Result<Prototype, LoadError> {
    compile_metered(source, chunk_name, depth, Meter::default())
}

pub(crate) fn compile_metered<'a>(
    source: &'a [u8],
    chunk_name: &[u8],
    depth: u32,
    meter: Meter<'a>,
) -> Result<Prototype, LoadError> {
    let name = try_shared_bytes(chunk_name)?;
    let mut parser = Parser::new(source, name, depth, meter).map_err(|_| LoadError::Memory)?;
    parser
        .chunk()
        .map_err(|error| error.report(&parser.tokens, chunk_name))
}
