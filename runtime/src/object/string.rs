//! Strings. Short ones are interned and hashed at once; long ones are hashed when first a key.

use std::cell::Cell;
use std::{ptr, slice};

use crate::heap::{Gc, Header, Heap, Kind, OutOfMemory};
use crate::signal::Signal;

pub const MAX_SHORT_LENGTH: usize = 40;

/// The bytes follow, and then a zero for the sake of C.
#[repr(C)]
pub struct Str {
    header: Header,
    /// For a short string, one more than the [`super::Event`] that it names, or zero. For a long
    /// one, whether `hash` is computed yet; until then it holds the seed.
    pub(super) event: Cell<u8>,
    pub(crate) hash: Cell<u32>,
    pub(crate) length: usize,
}

impl Gc<Str> {
    #[inline(always)]
    pub fn bytes<'a>(self) -> &'a [u8] {
        // SAFETY: that many bytes follow the header, and never change.
        unsafe { slice::from_raw_parts(self.tail(), self.length) }
    }

    pub fn bytes_with_nul<'a>(self) -> &'a [u8] {
        // SAFETY: a zero follows the bytes.
        unsafe { slice::from_raw_parts(self.tail(), self.length + 1) }
    }

    #[inline(always)]
    pub fn is_short(self) -> bool {
        self.header.kind == Kind::ShortStr
    }

    #[inline]
    pub fn equals(self, other: Gc<Str>) -> bool {
        self == other || !self.is_short() && self.bytes() == other.bytes()
    }

    #[inline(always)]
    pub fn short_hash(self) -> u32 {
        self.hash.get()
    }

    #[inline]
    pub(crate) fn full_hash(self) -> u32 {
        if !self.is_short() && self.event.replace(1) == 0 {
            self.hash
                .set(hash_bytes(self.bytes(), self.hash.get().into()));
        }
        self.hash.get()
    }

    /// The bit of the event that this short string names, or zero.
    #[inline]
    pub(crate) fn event_bit(self) -> u32 {
        (1 << self.event.get()) >> 1
    }

    pub(crate) fn size(self) -> usize {
        size_of::<Str>() + self.length + 1
    }
}

#[inline(always)]
fn word<const N: usize>(bytes: &[u8], at: usize) -> u64 {
    let mut word = [0; 8];
    word[..N].copy_from_slice(&bytes[at..at + N]);
    u64::from_le_bytes(word)
}

/// Two words that, with the length, tell apart any strings of up to 16 bytes.
#[inline(always)]
fn ends(bytes: &[u8]) -> (u64, u64) {
    match bytes.len() {
        0 => (0, 0),
        n @ 1..4 => (
            u64::from(bytes[0]) | u64::from(bytes[n / 2]) << 8,
            bytes[n - 1].into(),
        ),
        n @ 4..8 => (word::<4>(bytes, 0), word::<4>(bytes, n - 4)),
        n => (word::<8>(bytes, 0), word::<8>(bytes, n - 8)),
    }
}

/// `a == b`, without a call for the shortest.
#[inline(always)]
pub(crate) fn short_bytes_equal(a: &[u8], b: &[u8]) -> bool {
    a.len() == b.len()
        && if a.len() <= 16 {
            ends(a) == ends(b)
        } else {
            a == b
        }
}

/// Folds each 16 bytes into the state by a full multiplication, with the seed in both factors.
#[inline(always)]
fn hash_bytes(mut bytes: &[u8], seed: u64) -> u32 {
    let fold = |a: u64, b: u64| {
        let product = u128::from(a) * u128::from(b);
        product as u64 ^ (product >> 64) as u64
    };
    let key = (seed | 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mut state = key.rotate_left(29).wrapping_add((bytes.len() as u64) << 56);
    while bytes.len() > 16 {
        state = fold(word::<8>(bytes, 0) ^ key, word::<8>(bytes, 8) ^ state);
        bytes = &bytes[16..];
    }
    let (first, last) = ends(bytes);
    (fold(first ^ key, last ^ state).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32
}

impl Heap {
    #[inline]
    pub fn new_string(&mut self, bytes: &[u8]) -> Result<Gc<Str>, OutOfMemory> {
        match *bytes {
            [byte] => self.byte_string(byte),
            _ => self.find_or_place_string(bytes),
        }
    }

    /// The string of one byte. Once made it stays, since scanners ask for these all the time.
    #[inline(always)]
    pub fn byte_string(&mut self, byte: u8) -> Result<Gc<Str>, OutOfMemory> {
        self.byte_strings[usize::from(byte)].map_or_else(|| self.keep_byte_string(byte), Ok)
    }

    #[cold]
    fn keep_byte_string(&mut self, byte: u8) -> Result<Gc<Str>, OutOfMemory> {
        let string = self.find_or_place_string(&[byte])?;
        self.mark(string.erase());
        self.byte_strings[usize::from(byte)] = Some(string);
        Ok(string)
    }

    fn find_or_place_string(&mut self, bytes: &[u8]) -> Result<Gc<Str>, OutOfMemory> {
        if bytes.len() > MAX_SHORT_LENGTH {
            return self.join_long(bytes.len(), [bytes]);
        }
        let hash = hash_bytes(bytes, self.seed);
        self.intern(bytes, hash, |heap| {
            heap.place_string(Kind::ShortStr, hash, bytes.len(), [bytes])
        })
    }

    /// The string made of `parts`, whose lengths must add up to `length`.
    #[inline]
    pub fn join_strings<'a>(
        &mut self,
        length: usize,
        parts: impl IntoIterator<Item = &'a [u8]>,
    ) -> Result<Gc<Str>, OutOfMemory> {
        if length > MAX_SHORT_LENGTH {
            return self.join_long(length, parts);
        }
        let (mut buffer, mut end) = ([0; MAX_SHORT_LENGTH], 0);
        for part in parts {
            buffer[end..end + part.len()].copy_from_slice(part);
            end += part.len();
        }
        self.new_string(&buffer[..end])
    }

    /// A long string of `length` bytes that repeats `period`, which must not be empty. It gives up
    /// with `None` at an interrupt.
    pub(crate) fn repeat_string(
        &mut self,
        period: [&[u8]; 2],
        length: usize,
    ) -> Result<Option<Gc<Str>>, OutOfMemory> {
        /// Copies double in size up to this, and there is a look for an interrupt after each.
        const STEP: usize = 1 << 20;
        assert!(length > MAX_SHORT_LENGTH && period != [b"", b""]);
        let string = self.place_blank_string(Kind::LongStr, self.seed as u32, length)?;
        let mut end = 0;
        let mut append = |from: *const u8, count: usize| {
            let count = count.min(length - end);
            // SAFETY: the copy is within the new string, and from a part or from what is written.
            unsafe { ptr::copy_nonoverlapping(from, string.tail::<u8>().add(end), count) };
            end += count;
            end
        };
        let [_, mut written] = period.map(|part| append(part.as_ptr(), part.len()));
        let mut whole_periods = written;
        while written < length {
            if self.signals.is_raised(Signal::Interrupt) {
                return Ok(None);
            }
            written = append(string.tail(), whole_periods);
            if whole_periods < STEP {
                whole_periods = written;
            }
        }
        Ok(Some(string))
    }

    #[inline]
    fn join_long<'a>(
        &mut self,
        length: usize,
        parts: impl IntoIterator<Item = &'a [u8]>,
    ) -> Result<Gc<Str>, OutOfMemory> {
        self.place_string(Kind::LongStr, self.seed as u32, length, parts)
    }

    /// A string that must not be used before all its bytes are written.
    #[inline(always)]
    fn place_blank_string(
        &mut self,
        kind: Kind,
        hash: u32,
        length: usize,
    ) -> Result<Gc<Str>, OutOfMemory> {
        let head = Str {
            header: Header::new(kind),
            event: Cell::new(0),
            hash: Cell::new(hash),
            length,
        };
        let string = self.place_text(head, length.saturating_add(1))?;
        // SAFETY: there is one byte more than the length.
        unsafe { string.tail::<u8>().add(length).write(0) };
        Ok(string)
    }

    #[inline(always)]
    fn place_string<'a>(
        &mut self,
        kind: Kind,
        hash: u32,
        length: usize,
        parts: impl IntoIterator<Item = &'a [u8]>,
    ) -> Result<Gc<Str>, OutOfMemory> {
        let string = self.place_blank_string(kind, hash, length)?;
        let mut end = 0;
        for part in parts {
            assert!(
                part.len() <= length - end,
                "the parts of a string are too long"
            );
            // SAFETY: the assertion keeps the copy within the new string.
            unsafe {
                ptr::copy_nonoverlapping(part.as_ptr(), string.tail::<u8>().add(end), part.len())
            };
            end += part.len();
        }
        assert_eq!(end, length, "the parts of a string are too short");
        Ok(string)
    }
}
