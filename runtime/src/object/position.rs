//! Which bytes of a string Lua's positions name. They count from 1, or from the end if negative.
//!
//! The library, the interpreter's shortcuts and the runtime helpers all take that from here.

use std::ops::Range;

/// A position in `text`, counted from 1, given one that may be counted from the end. It is zero if
/// that lies before the start, and may lie beyond the end.
#[inline(always)]
pub fn absolute(position: i64, text: &[u8]) -> usize {
    if position >= 0 {
        position as usize
    } else {
        (text.len() as i64 + position + 1).max(0) as usize
    }
}

/// The offsets of the bytes of `text` from one absolute position to another.
#[inline(always)]
pub fn clip(first: usize, last: usize, text: &[u8]) -> Range<usize> {
    let end = last.min(text.len());
    first.saturating_sub(1).min(end)..end
}

/// The offsets of the bytes that `string.sub` takes.
#[inline(always)]
pub fn range(first: i64, last: i64, text: &[u8]) -> Range<usize> {
    clip(absolute(first, text), absolute(last, text), text)
}

/// The commonest [`range`]: the one byte at a position that is counted from the start.
#[inline(always)]
pub fn byte_at(position: i64, text: &[u8]) -> Option<u8> {
    text.get(position.wrapping_sub(1) as usize).copied()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_has_the_bytes_between_its_positions() {
        let positions = || (-6..=6).chain([i64::MIN, i64::MIN + 1, i64::MAX]);
        for text in [&b""[..], b"a", b"abcd"] {
            let length = text.len() as i64;
            let from_start = |at: i64| if at < 0 { at + length + 1 } else { at };
            for first in positions() {
                for last in positions() {
                    let wanted = from_start(first)..=from_start(last);
                    let bytes = text.iter().zip(1..).filter(|(_, at)| wanted.contains(at));
                    let bytes: Vec<u8> = bytes.map(|(&byte, _)| byte).collect();
                    assert_eq!(text[range(first, last, text)], bytes, "{first} {last}");
                }
                let alone = text[range(first, first, text)].first().copied();
                assert_eq!(byte_at(first, text), alone.filter(|_| first > 0));
            }
        }
    }
}
