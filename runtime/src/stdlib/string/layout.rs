//! The formats of `string.pack`, and the bytes of their numbers. Nothing here knows of the VM.

use std::ffi::{c_int, c_long, c_short};
use std::fmt;

/// The longest field, and the longest total that `string.packsize` gives.
pub const MAX_SIZE: usize = i32::MAX as usize;
const MAX_INT_SIZE: usize = 16;
const NATIVE_ALIGNMENT: usize = align_of::<f64>();

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    UnknownOption(u8),
    IntSize(usize),
    MissingSize,
    NothingToAlignTo,
    OddAlignment,
    /// An integer of this many bytes has too large a value.
    IntOverflow(usize),
}

impl Error {
    /// Whether Lua words this as a bad first argument.
    pub fn blames_argument(self) -> bool {
        matches!(self, Error::NothingToAlignTo | Error::OddAlignment)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Error::UnknownOption(option) => {
                write!(f, "invalid format option '{}'", super::Shown(option))
            }
            Error::IntSize(size) => {
                write!(f, "integral size ({size}) out of limits [1,{MAX_INT_SIZE}]")
            }
            Error::MissingSize => f.write_str("missing size for format option 'c'"),
            Error::NothingToAlignTo => f.write_str("invalid next option for option 'X'"),
            Error::OddAlignment => f.write_str("format asks for alignment not power of 2"),
            Error::IntOverflow(size) => {
                write!(f, "{size}-byte integer does not fit into Lua Integer")
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Signed,
    Unsigned,
    Float,
    /// A string that fills the field, with zeros after it.
    Fixed,
    /// A length, and after the field a string of that length.
    Counted,
    /// After the field, which is empty, a string and a zero.
    Terminated,
    /// Zeros, or nothing at all. It has no value.
    Padding,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    pub kind: Kind,
    /// The zeros that come first, to align it.
    pub gap: usize,
    pub size: usize,
    is_little_endian: bool,
}

/// The part of a format that is still to be read, and the settings made by the part before.
pub struct Layout<'a> {
    rest: &'a [u8],
    is_little_endian: bool,
    max_alignment: usize,
}

impl<'a> Layout<'a> {
    pub fn new(format: &'a [u8]) -> Self {
        Layout {
            rest: format,
            is_little_endian: cfg!(target_endian = "little"),
            max_alignment: 1,
        }
    }

    /// The next field, given that the earlier ones end at `offset`.
    #[inline]
    pub fn next_field(&mut self, offset: usize) -> Result<Option<Field>, Error> {
        let Some(option) = self.next_option() else {
            return Ok(None);
        };
        let (kind, size) = self.interpret(option)?;
        let alignment = match (option, kind) {
            (b'X', _) => match self
                .next_option()
                .map(|option| self.interpret(option))
                .transpose()?
            {
                Some((kind, size @ 1..)) if kind != Kind::Fixed => size,
                _ => return Err(Error::NothingToAlignTo),
            },
            (_, Kind::Fixed) => 1,
            _ => size,
        };
        let alignment = alignment.clamp(1, self.max_alignment);
        if !alignment.is_power_of_two() {
            return Err(Error::OddAlignment);
        }
        let gap = offset.wrapping_neg() & (alignment - 1);
        Ok(Some(Field {
            kind,
            gap,
            size,
            is_little_endian: self.is_little_endian,
        }))
    }

    /// A zero byte ends a format, as it does a C string.
    fn next_option(&mut self) -> Option<u8> {
        self.rest
            .split_off_first()
            .copied()
            .filter(|&option| option != 0)
    }

    #[inline]
    fn interpret(&mut self, option: u8) -> Result<(Kind, usize), Error> {
        let integer = if option.is_ascii_lowercase() {
            Kind::Signed
        } else {
            Kind::Unsigned
        };
        Ok(match option {
            b'b' | b'B' => (integer, 1),
            b'h' | b'H' => (integer, size_of::<c_short>()),
            b'i' | b'I' => (integer, self.int_size(size_of::<c_int>())?),
            b'l' | b'L' => (integer, size_of::<c_long>()),
            b'j' | b'J' => (integer, size_of::<i64>()),
            b'T' => (integer, size_of::<usize>()),
            b'f' => (Kind::Float, size_of::<f32>()),
            b'd' | b'n' => (Kind::Float, size_of::<f64>()),
            b'c' => (Kind::Fixed, self.count().ok_or(Error::MissingSize)?),
            b's' => (Kind::Counted, self.int_size(size_of::<usize>())?),
            b'z' => (Kind::Terminated, 0),
            b'x' => (Kind::Padding, 1),
            _ => {
                match option {
                    b' ' | b'X' => {}
                    b'<' | b'>' => self.is_little_endian = option == b'<',
                    b'=' => self.is_little_endian = cfg!(target_endian = "little"),
                    b'!' => self.max_alignment = self.int_size(NATIVE_ALIGNMENT)?,
                    _ => return Err(Error::UnknownOption(option)),
                }
                (Kind::Padding, 0)
            }
        })
    }

    fn int_size(&mut self, default: usize) -> Result<usize, Error> {
        let size = self.count().unwrap_or(default);
        if (1..=MAX_INT_SIZE).contains(&size) {
            Ok(size)
        } else {
            Err(Error::IntSize(size))
        }
    }

    /// Takes digits for as long as any other could not overflow the count.
    fn count(&mut self) -> Option<usize> {
        let mut count = None;
        while let [digit @ b'0'..=b'9', rest @ ..] = self.rest
            && let so_far = count.unwrap_or(0)
            && so_far * 10 + 9 <= MAX_SIZE as u64
        {
            count = Some(so_far * 10 + u64::from(digit - b'0'));
            self.rest = rest;
        }
        count.map(|count| count as usize)
    }
}

impl Field {
    /// Whether this field can hold `int`, which counts as unsigned unless the field is signed.
    pub fn fits(&self, int: i64) -> bool {
        self.size >= size_of::<i64>() || self.truncate(int) == int
    }

    fn truncate(&self, int: i64) -> i64 {
        let excess = 8 * size_of::<i64>().saturating_sub(self.size);
        if self.kind == Kind::Signed {
            int << excess >> excess
        } else {
            ((int as u64) << excess >> excess) as i64
        }
    }

    fn widen(&self, int: i64) -> u128 {
        if self.kind == Kind::Signed {
            i128::from(int) as u128
        } else {
            (int as u64).into()
        }
    }

    pub fn write_int(&self, out: &mut Vec<u8>, int: i64) {
        let wide = self.widen(int);
        if self.is_little_endian {
            out.extend_from_slice(&wide.to_le_bytes()[..self.size]);
        } else {
            out.extend_from_slice(&wide.to_be_bytes()[MAX_INT_SIZE - self.size..]);
        }
    }

    pub fn write_float(&self, out: &mut Vec<u8>, float: f64) {
        let bits = if self.size == size_of::<f32>() {
            (float as f32).to_bits().into()
        } else {
            float.to_bits()
        };
        self.write_int(out, bits as i64);
    }

    /// The integer in `bytes`, which are the field's.
    pub fn read_int(&self, bytes: &[u8]) -> Result<i64, Error> {
        let wide = self.read_bits(bytes);
        let int = self.truncate(wide as i64);
        let excess = 8 * (MAX_INT_SIZE - self.size);
        if self.widen(int) << excess == wide << excess {
            Ok(int)
        } else {
            Err(Error::IntOverflow(self.size))
        }
    }

    /// The float in `bytes`, which are the field's.
    pub fn read_float(&self, bytes: &[u8]) -> f64 {
        let bits = self.read_bits(bytes);
        if self.size == size_of::<f32>() {
            f32::from_bits(bits as u32).into()
        } else {
            f64::from_bits(bits as u64)
        }
    }

    fn read_bits(&self, bytes: &[u8]) -> u128 {
        let append = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
        if self.is_little_endian {
            bytes.iter().rfold(0, append)
        } else {
            bytes.iter().fold(0, append)
        }
    }
}
