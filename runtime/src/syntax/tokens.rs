//! The parser's view of the source: the current token, and at times the one after it.

use super::lexer::Lexer;
use super::{Result, Symbol, Symbols, Token};
use crate::bytecode::Meter;
use crate::number::Number;

pub(crate) struct Tokens<'src> {
    lexer: Lexer<'src>,
    current: Token,
    /// The value of the current token if it is a name or a string, which a peek must not disturb.
    symbol: Symbol,
    peeked: Option<Token>,
}

impl<'src> Tokens<'src> {
    /// Stands before the first token, until the first [`advance`](Self::advance).
    pub(crate) fn new(source: &'src [u8], meter: Meter<'src>) -> Result<Self> {
        Ok(Tokens {
            lexer: Lexer::new(source, meter)?,
            current: Token::Eof,
            symbol: Symbol::ENV,
            peeked: None,
        })
    }

    #[inline]
    pub(crate) fn advance(&mut self) -> Result<()> {
        self.current = match self.peeked.take() {
            Some(token) => token,
            None => self.lexer.scan()?,
        };
        self.symbol = self.lexer.symbol;
        Ok(())
    }

    /// The token that follows the current one, which must be a name.
    pub(crate) fn peek(&mut self) -> Result<Token> {
        debug_assert!(self.current == Token::Name && self.peeked.is_none());
        Ok(*self.peeked.insert(self.lexer.scan()?))
    }

    #[inline]
    pub(crate) fn current(&self) -> Token {
        self.current
    }

    /// The value of the current name or string.
    #[inline]
    pub(crate) fn symbol(&self) -> Symbol {
        self.symbol
    }

    /// The value of the current number.
    #[inline]
    pub(crate) fn number(&self) -> Number {
        self.lexer.number
    }

    /// The line on which the last token read ends, be that the current one or a peeked one.
    #[inline]
    pub(crate) fn line(&self) -> u32 {
        self.lexer.line
    }

    pub(crate) fn symbols(&self) -> &Symbols<'src> {
        &self.lexer.symbols
    }

    pub(crate) fn meter(&mut self) -> &mut Meter<'src> {
        &mut self.lexer.meter
    }

    pub(super) fn stray_byte(&self) -> u8 {
        self.lexer.lexeme()[0]
    }

    /// After an error from the lexer, the text that it rejected.
    pub(super) fn rejected_text(&self) -> &[u8] {
        &self.lexer.buffer
    }

    /// The pieces of text that a message shows for the current name, number or string. A string is
    /// shown decoded, between its delimiters.
    ///
    /// After a peek the reference shows the peeked token instead, and of a punctuation mark only
    /// what could have started a literal.
    pub(super) fn literal_text(&self) -> [&[u8]; 3] {
        let lexeme = self.lexer.lexeme();
        match (self.peeked.unwrap_or(self.current), lexeme) {
            (Token::String, _) => {
                let level = lexeme[1..].iter().take_while(|&&byte| byte == b'=').count();
                let delimiter = if lexeme[0] == b'[' { level + 2 } else { 1 };
                let contents = self.symbols().text(self.lexer.symbol);
                [
                    &lexeme[..delimiter],
                    contents,
                    &lexeme[lexeme.len() - delimiter..],
                ]
            }
            (Token::Name | Token::Number, _) | (_, [b'a'..=b'z', ..]) => [lexeme, b"", b""],
            (_, [b'.' | b'[', ..]) => [&lexeme[..1], b"", b""],
            _ => [b""; 3],
        }
    }
}
