//! String literals: quoted ones with their escapes, and long brackets.
//!
//! A literal that means just what it says is borrowed from the source. Others are decoded into the
//! lexer's buffer.

use super::lexer::Lexer;
use super::{Error, Result, Token};

impl<'src> Lexer<'src> {
    /// Reads what follows an opening `quote`.
    pub(super) fn quoted_string(&mut self, quote: u8) -> Result<Token> {
        let is_plain = |byte| byte != quote && !matches!(byte, b'\\' | b'\n' | b'\r');
        self.skip_while(is_plain);
        // A message about a faulty string shows its opening quote, so the buffer starts with that.
        let mut run = self.lexeme();
        if self.accept(quote) {
            self.symbol = self.symbols.intern(&run[1..])?;
            return Ok(Token::String);
        }
        self.buffer.clear();
        loop {
            self.add_to_buffer(run)?;
            let backslash = self.position;
            match self.next_byte() {
                None => return Err(Error::EofInString),
                Some(b'\n' | b'\r') => return Err(Error::NewlineInString),
                Some(b'\\') => self
                    .escape()
                    .map_err(|error| self.reject_from(backslash, error))?,
                Some(_) => break,
            }
            let start = self.position;
            self.skip_while(is_plain);
            run = self.text_from(start);
        }
        self.symbol = self
            .symbols
            .intern_copy(&self.buffer[1..], &mut self.meter)?;
        Ok(Token::String)
    }

    /// Decodes what follows a backslash. On an error, the offending byte has been read.
    fn escape(&mut self) -> Result<()> {
        let byte = match self.next_byte().ok_or(Error::EofInString)? {
            b'a' => b'\x07',
            b'b' => b'\x08',
            b'f' => b'\x0c',
            b'n' => b'\n',
            b'r' => b'\r',
            b't' => b'\t',
            b'v' => b'\x0b',
            byte @ (b'\\' | b'"' | b'\'') => byte,
            byte @ (b'\n' | b'\r') => {
                self.finish_line_break(byte)?;
                b'\n'
            }
            b'x' => (self.hex_digit()? << 4 | self.hex_digit()?) as u8,
            digit @ b'0'..=b'9' => self.decimal_escape(digit)?,
            b'u' => return self.code_point_escape(),
            b'z' => return self.skip_spaces(),
            _ => return Err(Error::InvalidEscape),
        };
        self.add_to_buffer(&[byte])
    }

    fn hex_digit(&mut self) -> Result<u32> {
        self.next_byte()
            .and_then(|byte| char::from(byte).to_digit(16))
            .ok_or(Error::HexDigitExpected)
    }

    fn accept_digit(&mut self, radix: u32) -> Option<u32> {
        let digit = char::from(self.peek_byte()?).to_digit(radix)?;
        self.position += 1;
        Some(digit)
    }

    fn decimal_escape(&mut self, first_digit: u8) -> Result<u8> {
        let value = (0..2)
            .map_while(|_| self.accept_digit(10))
            .fold(u32::from(first_digit - b'0'), |sum, digit| sum * 10 + digit);
        u8::try_from(value).map_err(|_| {
            self.next_byte();
            Error::DecimalEscapeTooLarge
        })
    }

    fn code_point_escape(&mut self) -> Result<()> {
        if self.next_byte() != Some(b'{') {
            return Err(Error::CodePointNotOpened);
        }
        let mut code = self.hex_digit()?;
        while let Some(digit) = self.accept_digit(16) {
            code = code << 4 | digit;
            if code > char::MAX.into() {
                return Err(Error::CodePointTooLarge);
            }
        }
        if self.next_byte() != Some(b'}') {
            return Err(Error::CodePointNotClosed);
        }
        self.add_to_buffer(encode_utf8(code, &mut [0; 4]))
    }

    fn skip_spaces(&mut self) -> Result<()> {
        while let Some(byte @ (b' ' | b'\t'..=b'\r')) = self.peek_byte() {
            self.position += 1;
            if matches!(byte, b'\n' | b'\r') {
                self.finish_line_break(byte)?;
            }
        }
        Ok(())
    }

    /// Reads what follows the first `[` of a long string.
    pub(super) fn long_string(&mut self) -> Result<Token> {
        let Some(level) = self.finish_long_bracket(b'[') else {
            return Err(self.reject_lexeme(Error::InvalidLongBracket));
        };
        let unfinished = Error::UnfinishedLongString { line: self.line };
        let contents = self.long_contents(level, unfinished)?;
        self.symbol = if contents.contains(&b'\r') {
            self.normalise_line_breaks(contents)?;
            self.symbols
                .intern_copy(without_first_line_break(&self.buffer), &mut self.meter)?
        } else {
            self.symbols.intern(without_first_line_break(contents))?
        };
        Ok(Token::String)
    }

    /// After one `bracket`, reads equals signs and, if it is there, the second bracket. Only then
    /// is there a long bracket, whose level is the number of signs.
    pub(super) fn finish_long_bracket(&mut self, bracket: u8) -> Option<usize> {
        let start = self.position;
        self.skip_while(|byte| byte == b'=');
        let level = self.position - start;
        self.accept(bracket).then_some(level)
    }

    /// Reads through the closing long bracket of this level, and returns what comes before it.
    pub(super) fn long_contents(&mut self, level: usize, unfinished: Error) -> Result<&'src [u8]> {
        let start = self.position;
        loop {
            self.skip_while(|byte| !matches!(byte, b']' | b'\n' | b'\r'));
            let contents = self.text_from(start);
            match self.next_byte().ok_or(unfinished)? {
                b']' => match self.finish_long_bracket(b']') {
                    Some(found) if found == level => return Ok(contents),
                    // The second bracket may be the first of the right one.
                    Some(_) => self.position -= 1,
                    None => {}
                },
                line_break => self.finish_line_break(line_break)?,
            }
        }
    }

    /// Copies `text` to the buffer, with each line break as one LF.
    fn normalise_line_breaks(&mut self, mut text: &[u8]) -> Result<()> {
        self.buffer.clear();
        self.reserve_in_buffer(text.len())?;
        loop {
            let byte;
            (byte, text) = match text {
                [] => return Ok(()),
                [b'\r', b'\n', rest @ ..] | [b'\n', b'\r', rest @ ..] | [b'\r', rest @ ..] => {
                    (b'\n', rest)
                }
                [byte, rest @ ..] => (*byte, rest),
            };
            self.buffer.push(byte);
        }
    }
}

fn without_first_line_break(contents: &[u8]) -> &[u8] {
    contents.strip_prefix(b"\n").unwrap_or(contents)
}

/// A code point in UTF-8. Lua encodes surrogates too.
pub fn encode_utf8(code: u32, buffer: &mut [u8; 4]) -> &[u8] {
    if let Some(scalar) = char::from_u32(code) {
        return scalar.encode_utf8(buffer).as_bytes();
    }
    let continuation = |bits: u32| 0x80 | (bits & 0x3f) as u8;
    *buffer = [0xed, continuation(code >> 6), continuation(code), 0];
    &buffer[..3]
}
