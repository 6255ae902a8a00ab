//! The conversions of C's `printf`, byte for byte as glibc's. Nothing here knows of the VM.

use std::fmt;

use crate::number::{decimal_digits, write_fixed, write_general, write_int, write_scientific};

/// No conversion of a number is longer than `%.99f` of the least float.
pub const MAX_NUMBER_LENGTH: usize = "-.".len() + (f64::MAX_10_EXP as usize + 1) + 99;

const FLAG_COUNT: usize = 5;
const HEX_DIGITS: &[u8; 16] = b"0123456789abcdef";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    RepeatedFlags,
    TooManyDigits,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Error::RepeatedFlags => "invalid format (repeated flags)",
            Error::TooManyDigits => "invalid format (width or precision too long)",
        })
    }
}

/// What comes after a `%`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Spec {
    /// The final letter, which may be any byte: zero if the format ended first.
    pub conversion: u8,
    /// Whether anything came before the letter.
    pub has_modifiers: bool,
    is_left_aligned: bool,
    is_zero_padded: bool,
    is_alternate: bool,
    /// What a number that is not negative starts with: `+` or a space.
    positive_sign: Option<u8>,
    width: u8,
    precision: Option<u8>,
}

impl Spec {
    /// Takes a specification from the front of `format`.
    #[inline]
    pub fn read(format: &mut &[u8]) -> Result<Spec, Error> {
        let mut spec = Spec::default();
        if matches!(format.first(), Some(..=b'9')) {
            spec.read_modifiers(format)?;
        }
        spec.conversion = format.split_off_first().copied().unwrap_or(0);
        Ok(spec)
    }

    fn read_modifiers(&mut self, format: &mut &[u8]) -> Result<(), Error> {
        let length = format.len();
        while let [flag, rest @ ..] = *format {
            match flag {
                b'-' => self.is_left_aligned = true,
                b'0' => self.is_zero_padded = true,
                b'#' => self.is_alternate = true,
                b'+' | b' ' => self.positive_sign = self.positive_sign.max(Some(*flag)),
                _ => break,
            }
            *format = rest;
        }
        if length - format.len() > FLAG_COUNT {
            return Err(Error::RepeatedFlags);
        }
        self.width = read_count(format)?;
        if let [b'.', rest @ ..] = *format {
            *format = rest;
            self.precision = Some(read_count(format)?);
        }
        self.has_modifiers = format.len() < length;
        Ok(())
    }

    /// `%s`, or `%c` of one byte.
    pub fn write_text(&self, out: &mut Vec<u8>, text: &[u8]) {
        let limit = self
            .precision
            .filter(|_| self.conversion == b's')
            .map_or(usize::MAX, usize::from);
        let start = out.len();
        out.extend_from_slice(&text[..text.len().min(limit)]);
        self.pad(out, start, None);
    }

    /// `%d`, `%i`, `%u`, `%o`, `%x` or `%X`.
    #[inline]
    pub fn write_int(&self, out: &mut Vec<u8>, int: i64) {
        if self.conversion == b'd' && !self.has_modifiers {
            write_int(out, int)
        } else {
            self.write_any_int(out, int)
        }
    }

    fn write_any_int(&self, out: &mut Vec<u8>, int: i64) {
        let (start, is_signed) = (out.len(), matches!(self.conversion, b'd' | b'i'));
        let (mut decimal, mut other) = ([0; _], [0; _]);
        let digits = match self.conversion {
            _ if int == 0 && self.precision == Some(0) => &[],
            b'o' => binary_digits(&mut other, int as u64, 3),
            b'x' | b'X' => binary_digits(&mut other, int as u64, 4),
            _ => decimal_digits(
                &mut decimal,
                if is_signed {
                    int.unsigned_abs()
                } else {
                    int as u64
                },
            ),
        };
        let mut least = usize::from(self.precision.unwrap_or(0));
        match self.conversion {
            _ if is_signed => self.write_sign(out, int < 0),
            b'x' | b'X' if self.is_alternate && int != 0 => out.extend_from_slice(b"0x"),
            b'o' if self.is_alternate && digits != b"0" => least = least.max(digits.len() + 1),
            _ => {}
        }
        let body = out.len();
        out.resize(body + least.saturating_sub(digits.len()), b'0');
        out.extend_from_slice(digits);
        self.pad(out, start, self.precision.is_none().then_some(body));
    }

    /// `%a`, `%e`, `%f`, `%g` or their capitals.
    pub fn write_float(&self, out: &mut Vec<u8>, float: f64) {
        let (start, magnitude) = (out.len(), float.abs());
        self.write_sign(out, float.is_sign_negative());
        if !float.is_finite() {
            out.extend_from_slice(if float.is_nan() { b"nan" } else { b"inf" });
            return self.pad(out, start, None);
        }
        let (mut body, precision) = (out.len(), usize::from(self.precision.unwrap_or(6)));
        let conversion = self.conversion.to_ascii_lowercase();
        match conversion {
            b'a' => {
                write_hexadecimal(out, magnitude, self.precision);
                body += "0x".len();
            }
            b'e' => _ = write_scientific(out, magnitude, precision),
            b'f' => write_fixed(out, magnitude, precision),
            _ if self.is_alternate => write_general_with_zeros(out, magnitude, precision),
            _ => write_general(out, magnitude, precision),
        }
        if self.is_alternate && !out[body..].contains(&b'.') {
            let digits = out[body..]
                .iter()
                .take_while(|byte| byte.is_ascii_digit())
                .count();
            out.insert(body + digits, b'.');
        }
        self.pad(out, start, Some(body));
    }

    fn write_sign(&self, out: &mut Vec<u8>, is_negative: bool) {
        if let Some(sign) = if is_negative {
            Some(b'-')
        } else {
            self.positive_sign
        } {
            out.push(sign);
        }
    }

    /// Gives the text from `start` on its case and its width. Zeros, if allowed, go in at `body`.
    fn pad(&self, out: &mut Vec<u8>, start: usize, body: Option<usize>) {
        if self.conversion.is_ascii_uppercase() {
            out[start..].make_ascii_uppercase();
        }
        let end = out.len();
        let count = usize::from(self.width).saturating_sub(end - start);
        if count == 0 {
            return;
        }
        out.resize(end + count, b' ');
        if !self.is_left_aligned {
            let (gap, filler) = body
                .filter(|_| self.is_zero_padded)
                .map_or((start, b' '), |body| (body, b'0'));
            out.copy_within(gap..end, gap + count);
            out[gap..gap + count].fill(filler);
        }
    }
}

/// Takes a width or a precision, which has at most two digits.
fn read_count(format: &mut &[u8]) -> Result<u8, Error> {
    let (count, length) = match **format {
        [b'0'..=b'9', b'0'..=b'9', b'0'..=b'9', ..] => return Err(Error::TooManyDigits),
        [tens @ b'0'..=b'9', ones @ b'0'..=b'9', ..] => ((tens - b'0') * 10 + (ones - b'0'), 2),
        [ones @ b'0'..=b'9', ..] => (ones - b'0', 1),
        _ => (0, 0),
    };
    *format = &format[length..];
    Ok(count)
}

/// `value` in the base of that many `bits`, at the end of `buffer`.
fn binary_digits(buffer: &mut [u8; 22], mut value: u64, bits: u32) -> &[u8] {
    let mut start = buffer.len();
    loop {
        start -= 1;
        buffer[start] = HEX_DIGITS[(value & ((1 << bits) - 1)) as usize % 16];
        value >>= bits;
        if value == 0 {
            return &buffer[start..];
        }
    }
}

/// `%#g`, but for its point.
fn write_general_with_zeros(out: &mut Vec<u8>, magnitude: f64, precision: usize) {
    let (start, decimals) = (out.len(), precision.saturating_sub(1));
    let exponent = write_scientific(out, magnitude, decimals);
    if (-4..=decimals as i32).contains(&exponent) {
        out.truncate(start);
        write_fixed(out, magnitude, (decimals as i32 - exponent) as usize);
    } else if exponent == decimals as i32 + 1 && magnitude < 10f64.powi(exponent) {
        // glibc writes no zeros where only rounding made the number too long for `%f`.
        out.truncate(start);
        write_scientific(out, magnitude, 0);
    }
}

/// `%a` of a finite float that is not negative: exact, or rounded to `precision` digits.
fn write_hexadecimal(out: &mut Vec<u8>, magnitude: f64, precision: Option<u8>) {
    const DIGITS: usize = 13;
    let bits = magnitude.to_bits();
    let mut mantissa = bits & ((1 << 52) - 1) | u64::from(magnitude.is_normal()) << 52;
    let exponent = if bits == 0 {
        0
    } else {
        (bits as i64 >> 52).max(1) - 1023
    };
    let count = precision.map_or(
        DIGITS.saturating_sub(mantissa.trailing_zeros() as usize / 4),
        usize::from,
    );
    if count < DIGITS {
        // Ties go to even. A carry out of the fraction makes the first digit a 2.
        let unit = 1 << (4 * (DIGITS - count));
        mantissa += unit / 2 - u64::from(mantissa & unit == 0);
    }
    let digit = |place: usize| {
        DIGITS.checked_sub(place).map_or(b'0', |rest| {
            HEX_DIGITS[(mantissa >> (4 * rest)) as usize % 16]
        })
    };
    out.extend_from_slice(&[b'0', b'x', digit(0)]);
    if count > 0 {
        out.push(b'.');
        out.extend((1..=count).map(digit));
    }
    out.extend_from_slice(if exponent < 0 { b"p" } else { b"p+" });
    write_int(out, exponent);
}

/// Appends `float` as `%q` does: in hexadecimal, which loses nothing.
pub fn quote_float(out: &mut Vec<u8>, float: f64) {
    Spec {
        conversion: b'a',
        ..Spec::default()
    }
    .write_float(out, float);
}

/// Appends `int` as `%q` does. In decimal, the least integer would read back as a float.
pub fn quote_int(out: &mut Vec<u8>, int: i64) {
    if int == i64::MIN {
        out.extend_from_slice(b"0x8000000000000000")
    } else {
        write_int(out, int)
    }
}

/// The most bytes that [`quote_byte`] appends.
pub const MAX_ESCAPE_LENGTH: usize = 4;

/// Whether a byte stands for itself between double quotes.
#[inline]
pub fn is_quotable(byte: u8) -> bool {
    !byte.is_ascii_control() && byte != b'"' && byte != b'\\'
}

/// Appends the escape for a byte that is not [quotable](is_quotable), and comes before `rest`.
pub fn quote_byte(out: &mut Vec<u8>, byte: u8, rest: &[u8]) {
    out.push(b'\\');
    match (byte, rest) {
        (b'"' | b'\\' | b'\n', _) => out.push(byte),
        (_, [b'0'..=b'9', ..]) => {
            out.extend([byte / 100, byte / 10 % 10, byte % 10].map(|digit| b'0' + digit))
        }
        _ => write_int(out, byte.into()),
    }
}
