//! Number to text, byte for byte as glibc's `printf` writes it.
//!
//! `%g` needs a float correctly rounded to a given count of digits. At everyday magnitudes that is
//! one exact multiplication or division in 128 bits. The rest go through Rust's exact formatter.

use std::io::Write;

/// The precision of `tostring`.
const LUA_PRECISION: usize = 14;

/// The most digits that [`round_in_128_bits`] produces.
const MAX_FAST_PRECISION: usize = 18;

/// Every power of five whose product with a 53-bit mantissa stays below 2^126.
const POWERS_OF_FIVE: [u128; 32] = {
    let mut powers = [1; 32];
    let mut n = 1;
    while n < powers.len() {
        powers[n] = powers[n - 1] * 5;
        n += 1;
    }
    powers
};

const DIGIT_PAIRS: [[u8; 2]; 100] = {
    let mut pairs = [[0; 2]; 100];
    let mut n = 0;
    while n < 100 {
        pairs[n as usize] = [b'0' + n / 10, b'0' + n % 10];
        n += 1;
    }
    pairs
};

/// Appends `int` in decimal.
pub fn write_int(out: &mut Vec<u8>, int: i64) {
    if int < 0 {
        out.push(b'-');
    }
    out.extend_from_slice(decimal_digits(&mut [0; 20], int.unsigned_abs()));
}

/// Appends `float` as `tostring` shows it: `%.14g`, with ".0" if that looks like an integer.
pub fn write_float(out: &mut Vec<u8>, float: f64) {
    let start = out.len();
    write_general(out, float, LUA_PRECISION);
    if out[start..]
        .iter()
        .all(|byte| matches!(byte, b'-' | b'0'..=b'9'))
    {
        out.extend_from_slice(b".0");
    }
}

/// Appends `float` as `%.{precision}g`.
pub fn write_general(out: &mut Vec<u8>, float: f64, precision: usize) {
    if float.is_sign_negative() {
        out.push(b'-');
    }
    let magnitude = float.abs();
    let precision = precision.max(1);
    if !magnitude.is_finite() {
        out.extend_from_slice(if magnitude.is_nan() { b"nan" } else { b"inf" });
    } else if magnitude == 0.0 {
        out.push(b'0');
    } else if let Some((digits, exponent)) = round_in_128_bits(magnitude, precision) {
        lay_out(
            out,
            decimal_digits(&mut [0; 20], digits),
            exponent,
            precision,
        );
    } else {
        write_any_magnitude(out, magnitude, precision);
    }
}

/// Appends a finite `magnitude`, which is not negative, as `%.{decimals}f`.
pub fn write_fixed(out: &mut Vec<u8>, magnitude: f64, decimals: usize) {
    let scaled = split(magnitude)
        .zip(i32::try_from(decimals).ok())
        .and_then(|((mantissa, top_bit), tens)| scale(mantissa, top_bit - 52, tens));
    let Some(scaled) = scaled else {
        return write!(out, "{magnitude:.decimals$}").expect("a vector takes any text");
    };
    let mut buffer = [0; 20];
    let digits = decimal_digits(&mut buffer, scaled);
    if digits.len() > decimals {
        write_with_point(out, digits, digits.len() - decimals);
    } else {
        out.extend_from_slice(b"0.");
        out.resize(out.len() + decimals - digits.len(), b'0');
        out.extend_from_slice(digits);
    }
}

/// Appends a finite `magnitude`, which is not negative, as `%.{decimals}e`, and returns the
/// exponent that it wrote.
pub fn write_scientific(out: &mut Vec<u8>, magnitude: f64, decimals: usize) -> i32 {
    let mut write = |digits: &[u8], exponent| {
        write_with_point(out, digits, 1);
        out.resize(out.len() + decimals + 1 - digits.len(), b'0');
        write_exponent(out, exponent);
        exponent
    };
    match round_in_128_bits(magnitude, decimals + 1) {
        Some((digits, exponent)) => write(decimal_digits(&mut [0; 20], digits), exponent),
        None => round_any_magnitude(magnitude, decimals + 1, write),
    }
}

/// `value` in decimal, at the end of `buffer`.
pub fn decimal_digits(buffer: &mut [u8; 20], mut value: u64) -> &[u8] {
    let mut start = buffer.len();
    loop {
        start -= 2;
        buffer[start..start + 2].copy_from_slice(&DIGIT_PAIRS[(value % 100) as usize]);
        if value < 100 {
            return &buffer[start + usize::from(value < 10)..];
        }
        value /= 100;
    }
}

/// The 53-bit mantissa of a positive normal float, and the power of two of its top bit.
fn split(magnitude: f64) -> Option<(u64, i32)> {
    let bits = magnitude.to_bits();
    let parts = (bits & ((1 << 52) - 1) | 1 << 52, (bits >> 52) as i32 - 1023);
    magnitude.is_normal().then_some(parts)
}

/// The leading `precision` digits of a positive float, and the decimal exponent of the first.
fn round_in_128_bits(magnitude: f64, precision: usize) -> Option<(u64, i32)> {
    if precision > MAX_FAST_PRECISION {
        return None;
    }
    let (mantissa, top_bit) = split(magnitude)?;
    let limit = (POWERS_OF_FIVE[precision] << precision) as u64;
    // floor(top_bit * log10(2)) is the exponent or one less, and rounding may carry into the next.
    let mut exponent = (top_bit * 78913) >> 18;
    loop {
        let digits = scale(mantissa, top_bit - 52, precision as i32 - 1 - exponent)?;
        if digits < limit {
            return Some((digits, exponent));
        }
        exponent += 1;
    }
}

/// `mantissa * 2^twos * 10^tens`, rounded to the nearest integer, ties to even.
fn scale(mantissa: u64, twos: i32, tens: i32) -> Option<u64> {
    let fives = *POWERS_OF_FIVE.get(tens.unsigned_abs() as usize)?;
    let (mut above, mut below) = match tens {
        0.. => (u128::from(mantissa) * fives, 1),
        _ => (u128::from(mantissa), fives),
    };
    let twos = twos + tens;
    let shifted = if twos >= 0 { &mut above } else { &mut below };
    if shifted.leading_zeros() <= twos.unsigned_abs() {
        return None;
    }
    *shifted <<= twos.unsigned_abs();
    let quotient = match tens {
        0.. => above >> below.trailing_zeros(),
        _ => above / below,
    };
    let rest = above - quotient * below;
    let round_up = 2 * rest + (quotient & 1) > below;
    u64::try_from(quotient + u128::from(round_up)).ok()
}

fn write_any_magnitude(out: &mut Vec<u8>, magnitude: f64, precision: usize) {
    round_any_magnitude(magnitude, precision, |digits, exponent| {
        lay_out(out, digits, exponent, precision)
    });
}

/// Hands `then` the leading `precision` digits, less some zeros, and the exponent of the first.
fn round_any_magnitude<T>(
    magnitude: f64,
    precision: usize,
    then: impl FnOnce(&[u8], i32) -> T,
) -> T {
    /// No float has more significant digits than this.
    const MAX_DIGITS: usize = 767;
    let mut buffer = [0; MAX_DIGITS + ".e-324".len()];
    let mut free = &mut buffer[..];
    let decimals = precision.min(MAX_DIGITS) - 1;
    write!(free, "{magnitude:.decimals$e}").expect("the buffer holds any float");

    // The text is "d.ddde-n", or "de-n" without decimals.
    let digits = if decimals == 0 {
        0..1
    } else {
        buffer[1] = buffer[0];
        1..decimals + 2
    };
    let exponent_text = &buffer[digits.end + 1..];
    let negative = exponent_text[0] == b'-';
    let exponent = exponent_text[usize::from(negative)..]
        .iter()
        .take_while(|byte| byte.is_ascii_digit())
        .fold(0, |sum, byte| sum * 10 + i32::from(byte - b'0'));
    let exponent = if negative { -exponent } else { exponent };
    then(&buffer[digits], exponent)
}

/// Writes `d.ddd * 10^exponent` in the notation that `%g` picks, without trailing zeros.
fn lay_out(out: &mut Vec<u8>, mut digits: &[u8], exponent: i32, precision: usize) {
    while let [rest @ .., b'0'] = digits {
        digits = rest;
    }
    let distance = exponent.unsigned_abs() as usize;
    if (-4..0).contains(&exponent) {
        out.extend_from_slice(&b"0.000"[..distance + 1]);
        out.extend_from_slice(digits);
    } else if exponent >= 0 && distance < precision {
        write_with_point(out, digits, distance + 1);
    } else {
        write_with_point(out, digits, 1);
        write_exponent(out, exponent);
    }
}

fn write_exponent(out: &mut Vec<u8>, exponent: i32) {
    out.extend_from_slice(if exponent < 0 { b"e-" } else { b"e+" });
    let distance = exponent.unsigned_abs() as usize;
    if distance >= 100 {
        out.push(b'0' + (distance / 100) as u8);
    }
    out.extend_from_slice(&DIGIT_PAIRS[distance % 100]);
}

fn write_with_point(out: &mut Vec<u8>, digits: &[u8], whole: usize) {
    if digits.len() > whole {
        out.extend_from_slice(&digits[..whole]);
        out.push(b'.');
        out.extend_from_slice(&digits[whole..]);
    } else {
        out.extend_from_slice(digits);
        out.resize(out.len() + whole - digits.len(), b'0');
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(write: impl FnOnce(&mut Vec<u8>)) -> String {
        let mut out = Vec::new();
        write(&mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn writes_integers() {
        for int in [0, 7, -10, 99, 100, 12345, i64::MAX, i64::MIN] {
            assert_eq!(text(|out| write_int(out, int)), int.to_string());
        }
    }

    #[test]
    fn writes_floats_as_tostring() {
        for (float, expected) in [
            (0.0, "0.0"),
            (-0.0, "-0.0"),
            (100.0, "100.0"),
            (0.1, "0.1"),
            (-1.0 / 3.0, "-0.33333333333333"),
            (0.0001, "0.0001"),
            (0.00001, "1e-05"),
            (99999999999999.0, "99999999999999.0"),
            (99999999999999.5, "1e+14"),
            (9223372036854775808.0, "9.2233720368548e+18"),
            (1e100, "1e+100"),
            (5e-324, "4.9406564584125e-324"),
            (f64::NEG_INFINITY, "-inf"),
            (f64::NAN.copysign(1.0), "nan"),
            (f64::NAN.copysign(-1.0), "-nan"),
        ] {
            assert_eq!(text(|out| write_float(out, float)), expected);
        }
    }

    #[test]
    fn rounds_ties_to_even_at_any_precision() {
        for (float, precision, expected) in [
            (2.5, 0, "2"),
            (3.5, 1, "4"),
            (250.0, 1, "2e+02"),
            (0.125, 2, "0.12"),
            (0.1, 17, "0.10000000000000001"),
            (0.1, 30, "0.100000000000000005551115123126"),
            (1.0 / 1073741824.0, 20, "9.3132257461547851562e-10"),
            (0.5, 5000, "0.5"),
        ] {
            assert_eq!(text(|out| write_general(out, float, precision)), expected);
        }
    }

    #[test]
    fn both_ways_of_rounding_agree() {
        let mut state = 1u64;
        for round in 0..20_000 {
            state = state
                .wrapping_mul(6364136223846793005)
                .wrapping_add(1442695040888963407);
            let float = ((state >> (11 + round % 50)) + 1) as f64 * 2f64.powi(round % 241 - 120);
            let precision = 1 + (state >> 32) as usize % MAX_FAST_PRECISION;
            assert_eq!(
                text(|out| write_general(out, float, precision)),
                text(|out| write_any_magnitude(out, float, precision)),
            );
        }
    }
}
