//! Source text to tokens, and the wording of everything that can be wrong with a source text.

mod error;
mod lexer;
mod strings;
mod symbol;
mod token;
mod tokens;

pub(crate) use error::{Error, Limit, Result};
pub use strings::encode_utf8;
pub(crate) use symbol::{Symbol, Symbols};
pub(crate) use token::Token;
pub(crate) use tokens::Tokens;
