//! Splits source text into tokens. Strings and long brackets are in [`super::strings`].

use super::{Error, Result, Symbol, Symbols, Token};
use crate::bytecode::{Meter, excerpt};
use crate::number::{self, Number};

/// Lua keeps line numbers in a C `int`.
const MAX_LINE: u32 = i32::MAX as u32 - 1;

const CONTINUES_NAME: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte.is_ascii() {
        table[byte as usize] = byte.is_ascii_alphanumeric() || byte == b'_';
        byte += 1;
    }
    table
};

pub(super) struct Lexer<'src> {
    pub source: &'src [u8],
    /// Where the last token starts.
    pub start: usize,
    /// The next byte to read, and its line.
    pub position: usize,
    pub line: u32,
    /// The value of the last name or string.
    pub symbol: Symbol,
    /// The value of the last number.
    pub number: Number,
    pub symbols: Symbols<'src>,
    /// A string that is being decoded, or after an error the text that was rejected.
    pub buffer: Vec<u8>,
    pub meter: Meter<'src>,
}

impl<'src> Lexer<'src> {
    pub fn new(source: &'src [u8], meter: Meter<'src>) -> Result<Self> {
        Ok(Lexer {
            source,
            start: 0,
            position: 0,
            line: 1,
            symbol: Symbol::ENV,
            number: Number::Int(0),
            symbols: Symbols::new()?,
            buffer: Vec::new(),
            meter,
        })
    }

    /// Reads the next token.
    pub fn scan(&mut self) -> Result<Token> {
        loop {
            self.skip_while(|byte| matches!(byte, b' ' | b'\t'));
            self.start = self.position;
            let Some(byte) = self.next_byte() else {
                return Ok(Token::Eof);
            };
            return Ok(match byte {
                b'\x0b' | b'\x0c' => continue,
                b'\n' | b'\r' => {
                    self.finish_line_break(byte)?;
                    continue;
                }
                b'-' if self.accept(b'-') => {
                    self.comment()?;
                    continue;
                }
                b'a'..=b'z' | b'A'..=b'Z' | b'_' => return self.word(),
                b'0'..=b'9' => return self.numeral(byte),
                b'"' | b'\'' => return self.quoted_string(byte),
                b'[' if matches!(self.peek_byte(), Some(b'[' | b'=')) => return self.long_string(),
                b'.' => match self.peek_byte() {
                    Some(digit @ b'0'..=b'9') => {
                        self.position += 1;
                        return self.numeral(digit);
                    }
                    _ if !self.accept(b'.') => Token::Dot,
                    _ if !self.accept(b'.') => Token::Concat,
                    _ => Token::Ellipsis,
                },
                b'=' if self.accept(b'=') => Token::Equal,
                b'~' if self.accept(b'=') => Token::NotEqual,
                b'<' if self.accept(b'=') => Token::LessEqual,
                b'<' if self.accept(b'<') => Token::ShiftLeft,
                b'>' if self.accept(b'=') => Token::GreaterEqual,
                b'>' if self.accept(b'>') => Token::ShiftRight,
                b'/' if self.accept(b'/') => Token::DoubleSlash,
                b':' if self.accept(b':') => Token::DoubleColon,
                b'+' => Token::Plus,
                b'-' => Token::Minus,
                b'*' => Token::Star,
                b'/' => Token::Slash,
                b'%' => Token::Percent,
                b'^' => Token::Caret,
                b'#' => Token::Hash,
                b'&' => Token::Ampersand,
                b'~' => Token::Tilde,
                b'|' => Token::Pipe,
                b'<' => Token::Less,
                b'>' => Token::Greater,
                b'=' => Token::Assign,
                b'(' => Token::OpenParen,
                b')' => Token::CloseParen,
                b'{' => Token::OpenBrace,
                b'}' => Token::CloseBrace,
                b'[' => Token::OpenBracket,
                b']' => Token::CloseBracket,
                b';' => Token::Semicolon,
                b':' => Token::Colon,
                b',' => Token::Comma,
                _ => Token::Stray,
            });
        }
    }

    fn word(&mut self) -> Result<Token> {
        self.skip_while(|byte| CONTINUES_NAME[usize::from(byte)]);
        let word = self.lexeme();
        let token = Token::of_word(word);
        if token == Token::Name {
            self.symbol = self.symbols.intern(word)?;
        }
        Ok(token)
    }

    /// Takes all that looks like part of a number and only then judges it, so `3f` is one malformed
    /// number while `3g` is a number and a name.
    fn numeral(&mut self, first_digit: u8) -> Result<Token> {
        let is_hex = first_digit == b'0' && self.accept_either(b'x', b'X');
        let (lower, upper) = if is_hex { (b'p', b'P') } else { (b'e', b'E') };
        loop {
            if self.accept_either(lower, upper) {
                self.accept_either(b'+', b'-');
            }
            match self.peek_byte() {
                Some(byte) if byte.is_ascii_hexdigit() || byte == b'.' => self.position += 1,
                _ => break,
            }
        }
        match number::parse(self.lexeme()) {
            Some(number) => self.number = number,
            None => return Err(self.reject_lexeme(Error::MalformedNumber)),
        }
        Ok(Token::Number)
    }

    /// Skips what follows `--`.
    fn comment(&mut self) -> Result<()> {
        if self.accept(b'[')
            && let Some(level) = self.finish_long_bracket(b'[')
        {
            let unfinished = Error::UnfinishedLongComment { line: self.line };
            return self.long_contents(level, unfinished).map(drop);
        }
        self.skip_while(|byte| !matches!(byte, b'\n' | b'\r'));
        Ok(())
    }

    /// Counts the line break that began with `first`. CR LF and LF CR are one break each.
    #[inline]
    pub fn finish_line_break(&mut self, first: u8) -> Result<()> {
        self.accept(if first == b'\n' { b'\r' } else { b'\n' });
        self.line += 1;
        if self.line > MAX_LINE {
            return Err(Error::TooManyLines);
        }
        Ok(())
    }

    /// The source text of the last token, or of as much as has been read of it.
    #[inline]
    pub fn lexeme(&self) -> &'src [u8] {
        self.text_from(self.start)
    }

    #[inline]
    pub fn text_from(&self, start: usize) -> &'src [u8] {
        &self.source[start..self.position]
    }

    #[cold]
    pub fn reject_lexeme(&mut self, error: Error) -> Error {
        self.buffer.clear();
        self.reject_from(self.start, error)
    }

    /// Completes the rejected text in the buffer with the source from `start` on.
    #[cold]
    pub fn reject_from(&mut self, start: usize, error: Error) -> Error {
        let shown = excerpt(self.text_from(start));
        self.add_to_buffer(shown).map_or(Error::Memory, |()| error)
    }

    #[inline]
    pub fn add_to_buffer(&mut self, bytes: &[u8]) -> Result<()> {
        self.reserve_in_buffer(bytes.len())?;
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    #[inline]
    pub fn reserve_in_buffer(&mut self, count: usize) -> Result<()> {
        if count > self.buffer.capacity() - self.buffer.len() {
            return self.grow_buffer(count);
        }
        Ok(())
    }

    #[cold]
    fn grow_buffer(&mut self, count: usize) -> Result<()> {
        const LEAST: usize = 64;
        let (length, old) = (self.buffer.len(), self.buffer.capacity());
        let new = (length + count + LEAST).max(old + old / 2);
        self.meter.keep(new - old).map_err(|_| Error::Memory)?;
        Ok(self.buffer.try_reserve_exact(new - length)?)
    }

    #[inline]
    pub fn peek_byte(&self) -> Option<u8> {
        self.source.get(self.position).copied()
    }

    #[inline]
    pub fn next_byte(&mut self) -> Option<u8> {
        let byte = self.peek_byte()?;
        self.position += 1;
        Some(byte)
    }

    #[inline]
    pub fn accept(&mut self, expected: u8) -> bool {
        self.accept_either(expected, expected)
    }

    #[inline]
    fn accept_either(&mut self, one: u8, other: u8) -> bool {
        let found = self
            .peek_byte()
            .is_some_and(|byte| byte == one || byte == other);
        self.position += usize::from(found);
        found
    }

    #[inline]
    pub fn skip_while(&mut self, skips: impl Fn(u8) -> bool) {
        let mut position = self.position;
        while self.source.get(position).is_some_and(|&byte| skips(byte)) {
            position += 1;
        }
        self.position = position;
    }
}
