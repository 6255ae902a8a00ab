//! From the bytes of a script file, as people save them, to the chunk that they hold.
//!
//! The lexer takes any bytes in strings and comments and any kind of line end, so all that is left
//! is what comes before the chunk, and UTF-16.

use std::collections::TryReserveError;

use crate::bytecode::SIGNATURE;

const UTF8_MARK: &[u8] = b"\xEF\xBB\xBF";

#[derive(Debug, PartialEq, Eq)]
pub enum DecodeError {
    /// The file starts as UTF-16 does, and is not that from this line on.
    Malformed {
        line: usize,
    },
    Memory,
}

impl From<TryReserveError> for DecodeError {
    fn from(_: TryReserveError) -> Self {
        DecodeError::Memory
    }
}

/// The file in UTF-8, if it starts with a byte-order mark of UTF-16.
pub fn from_utf16(file: &[u8]) -> Result<Option<Vec<u8>>, DecodeError> {
    let (unit, body): (fn([u8; 2]) -> u16, _) = match file {
        [0xFF, 0xFE, body @ ..] => (u16::from_le_bytes, body),
        [0xFE, 0xFF, body @ ..] => (u16::from_be_bytes, body),
        _ => return Ok(None),
    };
    let (pairs, odd_byte) = body.as_chunks();
    let malformed = |text: &[u8]| DecodeError::Malformed {
        line: text.split(|&byte| byte == b'\n').count(),
    };
    let mut text = Vec::new();
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        let character = character.map_err(|_| malformed(&text))?;
        text.try_reserve(character.len_utf8())?;
        text.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
    }
    if odd_byte.is_empty() {
        Ok(Some(text))
    } else {
        Err(malformed(&text))
    }
}

/// What follows a byte-order mark and a first line that starts with `#`. Before source text, that
/// line's end is kept, so that the others keep their numbers.
pub fn skip_preamble(file: &[u8]) -> &[u8] {
    let file = file.strip_prefix(UTF8_MARK).unwrap_or(file);
    if !file.starts_with(b"#") {
        return file;
    }
    let line_end = file.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
    let rest = &file[line_end.unwrap_or(file.len())..];
    match rest {
        [b'\r', b'\n', chunk @ ..] | [_, chunk @ ..] if chunk.first() == SIGNATURE.first() => chunk,
        _ => rest,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_preamble_leaves_its_line_end_only_before_text() {
        assert_eq!(skip_preamble(b"\xEF\xBB\xBF#!lua\r\nx"), b"\r\nx");
        assert_eq!(skip_preamble(b"#!lua\rx"), b"\rx");
        assert_eq!(skip_preamble(b"#!lua"), b"");
        assert_eq!(skip_preamble(b"#!lua\n\x1bLua"), b"\x1bLua");
        assert_eq!(skip_preamble(b"#!lua\r\n\x1bLua"), b"\x1bLua");
        assert_eq!(skip_preamble(b"\xEF\xBBx"), b"\xEF\xBBx");
    }

    #[test]
    fn utf16_is_read_in_either_byte_order() {
        let text = "é\n𝄞";
        for bytes in [u16::to_le_bytes, u16::to_be_bytes] {
            let file: Vec<u8> = "\u{FEFF}"
                .encode_utf16()
                .chain(text.encode_utf16())
                .flat_map(bytes)
                .collect();
            assert_eq!(from_utf16(&file), Ok(Some(text.into())));
            for cut in [1, 2] {
                assert_eq!(
                    from_utf16(&file[..file.len() - cut]),
                    Err(DecodeError::Malformed { line: 2 })
                );
            }
        }
        assert_eq!(from_utf16(text.as_bytes()), Ok(None));
    }
}
