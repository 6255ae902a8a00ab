//! Every reason to refuse a source text, in Lua 5.3's words.
//!
//! The first error ends compilation and leaves the lexer where it was. So an [`Error`] carries no
//! position: [`Error::report`] takes that from the tokens afterwards.

use std::collections::TryReserveError;

use super::{Symbol, Token, Tokens};
use crate::bytecode::fallible::{TryGrow, try_concat};
use crate::bytecode::{Instruction, LoadError, chunk_id, excerpt};

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Error {
    Memory,

    // Tokens.
    TooManyLines,
    MalformedNumber,
    InvalidLongBracket,
    UnfinishedLongString {
        line: u32,
    },
    UnfinishedLongComment {
        line: u32,
    },
    EofInString,
    NewlineInString,
    InvalidEscape,
    HexDigitExpected,
    DecimalEscapeTooLarge,
    CodePointTooLarge,
    CodePointNotOpened,
    CodePointNotClosed,

    // Grammar.
    Expected(Token),
    Unclosed {
        opener: Token,
        closer: Token,
        line: u32,
    },
    ExpressionExpected,
    ArgumentsExpected,
    ParameterExpected,
    ForKindExpected,
    NotAStatement,
    VarargOutsideVarargFunction,

    // Labels.
    RepeatedLabel {
        label: Symbol,
        line: u32,
    },
    UndefinedLabel {
        label: Symbol,
        line: u32,
    },
    JumpIntoScope {
        label: Symbol,
        line: u32,
        local: Symbol,
    },

    // Limits.
    TooManyRegisters,
    JumpTooLong,
    /// Names the function by the line where it is defined, which is zero for the main one.
    FunctionLimit {
        limit: Limit,
        function_line: u32,
    },
    /// A limit for which the reference gives no position.
    ChunkLimit(Limit),
}

/// Something of which there can be too many.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Limit {
    Nesting,
    VisibleLocals,
    DeclaredLocals,
    Upvalues,
    ConstructorItems,
    Labels,
    Functions,
    Constants,
    Instructions,
}

impl Limit {
    /// The most that are allowed.
    pub(crate) const fn max(self) -> usize {
        match self {
            Limit::Nesting | Limit::VisibleLocals => 200,
            Limit::Upvalues => u8::MAX as usize,
            Limit::DeclaredLocals | Limit::Labels => i16::MAX as usize,
            Limit::Functions => Instruction::MAX_BX as usize,
            Limit::Constants => Instruction::MAX_AX as usize,
            Limit::ConstructorItems | Limit::Instructions => i32::MAX as usize,
        }
    }

    /// Checks that there is room for one more after `count`.
    #[inline]
    pub(crate) fn check_room(self, count: usize) -> Result<()> {
        if count < self.max() {
            Ok(())
        } else {
            Err(Error::ChunkLimit(self))
        }
    }

    fn complaint(self) -> String {
        let what = match self {
            Limit::Nesting => "C levels",
            Limit::VisibleLocals | Limit::DeclaredLocals => "local variables",
            Limit::Upvalues => "upvalues",
            Limit::ConstructorItems => "items in a constructor",
            Limit::Labels => "labels/gotos",
            Limit::Functions => "functions",
            Limit::Constants => "constants",
            Limit::Instructions => "opcodes",
        };
        format!("too many {what} (limit is {})", self.max())
    }
}

impl From<TryReserveError> for Error {
    fn from(_: TryReserveError) -> Self {
        Error::Memory
    }
}

impl From<hashbrown::TryReserveError> for Error {
    fn from(_: hashbrown::TryReserveError) -> Self {
        Error::Memory
    }
}

/// What a message quotes after the word "near".
enum Near {
    Nothing,
    Eof,
    /// The text that the lexer could not make a token of.
    Rejected,
    CurrentToken,
}

impl Error {
    /// The error as the caller of `load` gets it, given the tokens as the error left them.
    #[cold]
    pub(crate) fn report(self, tokens: &Tokens, chunk_name: &[u8]) -> LoadError {
        match self.message(tokens, chunk_name) {
            Ok(message) => LoadError::Syntax(message),
            Err(_) => LoadError::Memory,
        }
    }

    fn message(self, tokens: &Tokens, chunk_name: &[u8]) -> Result<Vec<u8>> {
        let (complaint, near) = self.complaint(tokens)?;
        if let Error::ChunkLimit(_) = self {
            return Ok(complaint);
        }
        let line = format!(":{}: ", tokens.line());
        let mut message = try_concat(&[&chunk_id(chunk_name), line.as_bytes(), &complaint])?;
        let quoted = match (near, tokens.current()) {
            (Near::Nothing, _) => return Ok(message),
            (Near::Rejected, _) => quote(tokens.rejected_text())?,
            (Near::Eof, _) => describe(Token::Eof).into(),
            (Near::CurrentToken, Token::Name | Token::Number | Token::String) => {
                let [opening, contents, closing] = tokens.literal_text();
                let shown = excerpt(contents);
                let closing = if shown == contents { closing } else { b"" };
                quote(&try_concat(&[excerpt(opening), shown, excerpt(closing)])?)?
            }
            (Near::CurrentToken, Token::Stray) => match tokens.stray_byte() {
                0 => return Ok(message),
                byte @ b' '..=b'~' => quote(&[byte])?,
                byte => format!("'<\\{byte}>'").into(),
            },
            (Near::CurrentToken, token) => describe(token).into(),
        };
        message.try_extend(b" near ")?;
        message.try_extend(&quoted)?;
        Ok(message)
    }

    fn complaint(self, tokens: &Tokens) -> Result<(Vec<u8>, Near)> {
        use Near::*;
        let name = |symbol| excerpt(tokens.symbols().text(symbol));
        let plain = |text: &str, near| Ok((try_concat(&[text.as_bytes()])?, near));
        let naming = |parts: &[&[u8]]| Ok((try_concat(parts)?, Nothing));
        let unfinished = |what, line| {
            plain(
                &format!("unfinished long {what} (starting at line {line})"),
                Eof,
            )
        };
        match self {
            Error::Memory => Err(self),

            Error::TooManyLines => plain("chunk has too many lines", Nothing),
            Error::MalformedNumber => plain("malformed number", Rejected),
            Error::InvalidLongBracket => plain("invalid long string delimiter", Rejected),
            Error::UnfinishedLongString { line } => unfinished("string", line),
            Error::UnfinishedLongComment { line } => unfinished("comment", line),
            Error::EofInString => plain("unfinished string", Eof),
            Error::NewlineInString => plain("unfinished string", Rejected),
            Error::InvalidEscape => plain("invalid escape sequence", Rejected),
            Error::HexDigitExpected => plain("hexadecimal digit expected", Rejected),
            Error::DecimalEscapeTooLarge => plain("decimal escape too large", Rejected),
            Error::CodePointTooLarge => plain("UTF-8 value too large", Rejected),
            Error::CodePointNotOpened => plain("missing '{'", Rejected),
            Error::CodePointNotClosed => plain("missing '}'", Rejected),

            Error::Expected(token) => plain(&format!("{} expected", describe(token)), CurrentToken),
            Error::Unclosed {
                opener,
                closer,
                line,
            } => {
                let (opener, closer) = (describe(opener), describe(closer));
                let text = format!("{closer} expected (to close {opener} at line {line})");
                plain(&text, CurrentToken)
            }
            Error::ExpressionExpected => plain("unexpected symbol", CurrentToken),
            Error::ArgumentsExpected => plain("function arguments expected", CurrentToken),
            Error::ParameterExpected => plain("<name> or '...' expected", CurrentToken),
            Error::ForKindExpected => plain("'=' or 'in' expected", CurrentToken),
            Error::NotAStatement => plain("syntax error", CurrentToken),
            Error::VarargOutsideVarargFunction => {
                plain("cannot use '...' outside a vararg function", CurrentToken)
            }

            Error::RepeatedLabel { label, line } => {
                let rest = format!("' already defined on line {line}");
                naming(&[b"label '", name(label), rest.as_bytes()])
            }
            Error::UndefinedLabel {
                label: Symbol::BREAK,
                line,
            } => plain(
                &format!("<break> at line {line} not inside a loop"),
                Nothing,
            ),
            Error::UndefinedLabel { label, line } => {
                let rest = format!("' for <goto> at line {line}");
                naming(&[b"no visible label '", name(label), rest.as_bytes()])
            }
            Error::JumpIntoScope { label, line, local } => {
                let middle = format!("> at line {line} jumps into the scope of local '");
                naming(&[b"<goto ", name(label), middle.as_bytes(), name(local), b"'"])
            }

            Error::TooManyRegisters => plain(
                "function or expression needs too many registers",
                CurrentToken,
            ),
            Error::JumpTooLong => plain("control structure too long", CurrentToken),
            Error::FunctionLimit {
                limit,
                function_line,
            } => {
                let function = match function_line {
                    0 => "main function".into(),
                    line => format!("function at line {line}"),
                };
                plain(
                    &format!("{} in {function}", limit.complaint()),
                    CurrentToken,
                )
            }
            Error::ChunkLimit(limit) => plain(&limit.complaint(), Nothing),
        }
    }
}

/// A kind of token as messages name it.
fn describe(token: Token) -> String {
    match token.fixed_text() {
        Some(text) => format!("'{}'", String::from_utf8_lossy(text)),
        None => format!("<{token:?}>").to_lowercase(),
    }
}

fn quote(text: &[u8]) -> Result<Vec<u8>> {
    Ok(try_concat(&[b"'", excerpt(text), b"'"])?)
}
