//! Lua's patterns. Nothing here knows of the VM.
//!
//! A pattern is [compiled](compile) to a list of items, each with its set of bytes, and
//! [matched](matcher) by backtracking. Patterns have no alternation, so which captures are open at
//! an item is known beforehand, and so is the set of bytes that can come after it. That set lets a
//! repetition skip the lengths that cannot succeed, and most never backtrack at all.
//!
//! Lua reports a flaw in a pattern only if matching gets that far, so a flaw is an item too.

mod cache;
mod compile;
mod matcher;
mod set;
#[cfg(test)]
mod tests;

pub use cache::Cache;
pub use matcher::{Capture, InterruptCheck, Matcher};

use std::fmt;

use set::{ByteSet, Scan};

const MAX_CAPTURES: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    EndsWithEscape,
    MissingBracket,
    MissingBalanceArguments,
    MissingFrontierSet,
    /// The digit names no capture that is closed.
    CaptureIndex(u8),
    UnopenedCapture,
    UnfinishedCapture,
    TooManyCaptures,
    TooComplex,
    /// The [`InterruptCheck`] asked to stop.
    Interrupted,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Error::EndsWithEscape => "malformed pattern (ends with '%')",
            Error::MissingBracket => "malformed pattern (missing ']')",
            Error::MissingBalanceArguments => "malformed pattern (missing arguments to '%b')",
            Error::MissingFrontierSet => "missing '[' after '%f' in pattern",
            Error::CaptureIndex(digit) => return write!(f, "invalid capture index %{digit}"),
            Error::UnopenedCapture => "invalid pattern capture",
            Error::UnfinishedCapture => "unfinished capture",
            Error::TooManyCaptures => "too many captures",
            Error::TooComplex => "pattern too complex",
            Error::Interrupted => "interrupted",
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Op {
    /// One byte of the set.
    One,
    /// `?`
    Optional,
    /// `*` or `+`, by the least count.
    Longest {
        least: u8,
    },
    /// As `Longest`, where a shorter run could never do if the longest does not.
    Possessive {
        least: u8,
    },
    /// `-`
    Shortest,
    /// Notes the position as a capture's start or end, by its index in the matcher's bounds.
    Mark(u8),
    /// `%1` to `%9`, by the capture's index.
    Again(u8),
    /// `%b`, whose opening byte is the set's only member.
    Balanced {
        close: u8,
    },
    /// `%f`
    Frontier,
    /// `$`
    End,
    Flaw(Error),
}

#[derive(Clone, Debug)]
struct Item {
    op: Op,
    set: ByteSet,
    /// The later items cannot match at a byte that is not one of these.
    follow: ByteSet,
    /// For a repetition, how to find the next byte at which it has something to decide.
    scan: Scan,
}

#[derive(Clone, Debug)]
pub struct Pattern {
    items: Vec<Item>,
    /// No match starts at a byte that is not one of these.
    first: ByteSet,
    first_scan: Scan,
    /// The item that repeats at the very start. If no match starts at the first byte of its run,
    /// none starts at a later one.
    leading_run: Option<usize>,
    capture_count: usize,
    /// The captures that are `()`, a bit for each.
    positions: u32,
    /// The captures that are never closed, a bit for each.
    unfinished: u32,
}

/// Splits off the `^` that ties a pattern to where the search starts, and says whether it was there.
#[inline]
pub fn strip_anchor(source: &[u8]) -> (&[u8], bool) {
    source
        .strip_prefix(b"^")
        .map_or((source, false), |rest| (rest, true))
}

/// Whether `text` differs from the plain bytes with which the pattern `source` starts. Then there is
/// no match at its start, and matching would not get as far as any flaw.
pub fn fails_at_once(mut source: &[u8], text: &[u8]) -> bool {
    let mut text = text.iter();
    loop {
        let (byte, rest) = match source {
            [b'%', byte, rest @ ..] if !byte.is_ascii_alphanumeric() => (byte, rest),
            [] | [b'%' | b'(' | b')' | b'$' | b'.' | b'[', ..] => return false,
            [byte, rest @ ..] => (byte, rest),
        };
        if let [b'?' | b'*' | b'+' | b'-', ..] = rest {
            return false;
        }
        if text.next() != Some(byte) {
            return true;
        }
        source = rest;
    }
}

/// Whether `string.find` takes this pattern for plain text.
#[inline]
pub fn is_plain(source: &[u8]) -> bool {
    const SPECIAL: [bool; 256] = {
        let (mut table, mut rest): (_, &[u8]) = ([false; 256], b"^$*+?.([%-");
        while let [byte, others @ ..] = rest {
            table[*byte as usize] = true;
            rest = others;
        }
        table
    };
    !source.iter().any(|&byte| SPECIAL[usize::from(byte)])
}

/// Where `needle` first occurs in `text`, in time linear in their lengths.
#[inline]
pub fn find_plain(text: &[u8], needle: &[u8]) -> Option<usize> {
    /// The false starts to put up with before paying to set up a real substring search.
    const ATTEMPTS: usize = 4;
    let Some((&first, rest)) = needle.split_first() else {
        return Some(0);
    };
    let mut start = 0;
    for _ in 0..ATTEMPTS {
        start += set::find_byte(&text[start..], first)? + 1;
        if rest.is_empty() || text[start..].starts_with(rest) {
            return Some(start - 1);
        }
    }
    memchr::memmem::find(&text[start..], needle).map(|offset| start + offset)
}
