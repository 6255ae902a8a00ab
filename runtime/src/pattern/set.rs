//! Sets of bytes, the character classes, and the search for a set's first member in a text.

use std::ops::{BitAnd, BitOr, Not};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ByteSet([u64; 4]);

impl ByteSet {
    pub(super) const EMPTY: ByteSet = ByteSet([0; 4]);
    pub(super) const ALL: ByteSet = ByteSet([u64::MAX; 4]);

    #[inline(always)]
    pub(super) fn of(byte: u8) -> Self {
        static SINGLES: [ByteSet; 256] = {
            let (mut sets, mut byte) = ([ByteSet::EMPTY; 256], 0);
            while byte < 256 {
                sets[byte].0[byte / 64] = 1 << (byte % 64);
                byte += 1;
            }
            sets
        };
        SINGLES[usize::from(byte)]
    }

    /// From `low` to `high` inclusive, or nothing if they are out of order.
    pub(super) fn range(low: u8, high: u8) -> Self {
        let below = |limit: u32| {
            ByteSet(
                [0, 64, 128, 192].map(|base| !u64::MAX.unbounded_shl(limit.saturating_sub(base))),
            )
        };
        below(u32::from(high) + 1) & !below(low.into())
    }

    const fn ascii(ranges: &[[u8; 2]]) -> Self {
        let (mut bits, mut index) = (0u128, 0);
        while index < ranges.len() {
            let [low, high] = ranges[index];
            bits |= u128::MAX >> (127 - high) & u128::MAX << low;
            index += 1;
        }
        ByteSet([bits as u64, (bits >> 64) as u64, 0, 0])
    }

    /// What `%` and `letter` stand for: a class of the C locale, or else the byte itself.
    pub(super) fn escaped(letter: u8) -> Self {
        let class = match letter.to_ascii_lowercase() {
            b'a' => const { Self::ascii(&[*b"AZ", *b"az"]) },
            b'c' => const { Self::ascii(&[[0, 0x1f], [0x7f, 0x7f]]) },
            b'd' => const { Self::ascii(&[*b"09"]) },
            b'g' => const { Self::ascii(&[*b"!~"]) },
            b'l' => const { Self::ascii(&[*b"az"]) },
            b'p' => const { Self::ascii(&[*b"!/", *b":@", *b"[`", *b"{~"]) },
            b's' => const { Self::ascii(&[*b"\t\r", *b"  "]) },
            b'u' => const { Self::ascii(&[*b"AZ"]) },
            b'w' => const { Self::ascii(&[*b"09", *b"AZ", *b"az"]) },
            b'x' => const { Self::ascii(&[*b"09", *b"AF", *b"af"]) },
            b'z' => const { Self::ascii(&[[0, 0]]) },
            _ => return Self::of(letter),
        };
        if letter.is_ascii_uppercase() {
            !class
        } else {
            class
        }
    }

    #[inline(always)]
    pub(super) fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 64)] >> (byte % 64) & 1 != 0
    }
}

impl BitOr for ByteSet {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        ByteSet(std::array::from_fn(|index| self.0[index] | other.0[index]))
    }
}

impl BitAnd for ByteSet {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        ByteSet(std::array::from_fn(|index| self.0[index] & other.0[index]))
    }
}

impl Not for ByteSet {
    type Output = Self;

    fn not(self) -> Self {
        ByteSet(self.0.map(|word| !word))
    }
}

/// The quickest way to find a member of some set.
#[derive(Clone, Copy, Debug)]
pub(super) enum Scan {
    Empty,
    Single(u8),
    Several,
}

impl Scan {
    pub(super) fn new(set: ByteSet) -> Self {
        let mut scan = Scan::Empty;
        for (base, word) in [0, 64, 128, 192].into_iter().zip(set.0) {
            scan = match scan {
                _ if word == 0 => scan,
                Scan::Empty if word.is_power_of_two() => {
                    Scan::Single(base + word.trailing_zeros() as u8)
                }
                _ => return Scan::Several,
            };
        }
        scan
    }

    /// The first position from `start` on whose byte `is_member`, or else the end of `text`.
    #[inline(always)]
    pub(super) fn find(self, text: &[u8], start: usize, is_member: impl Fn(u8) -> bool) -> usize {
        let rest = &text[start..];
        let offset = match self {
            Scan::Empty => None,
            Scan::Single(byte) => find_byte(rest, byte),
            Scan::Several => rest.iter().position(|&byte| is_member(byte)),
        };
        start + offset.unwrap_or(rest.len())
    }
}

#[inline(always)]
pub(super) fn find_byte(text: &[u8], byte: u8) -> Option<usize> {
    /// Below this length a loop is done before `memchr` has chosen its method.
    const SHORT: usize = 8;
    if text.len() < SHORT {
        text.iter().position(|&other| other == byte)
    } else {
        memchr::memchr(byte, text)
    }
}
