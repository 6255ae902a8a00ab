//! Text to number, for numerals in source and for string coercion.

use super::Number;

/// Reads the whole of `text` as `tonumber` does: a numeral with an optional sign, between optional
/// spaces. Hexadecimal integers wrap around; decimal ones that do not fit become floats.
pub fn parse(text: &[u8]) -> Option<Number> {
    let (negative, numeral) = split_sign(trim(text));
    let magnitude = match numeral {
        [b'0', b'x' | b'X', digits @ ..] => match hex_int(digits) {
            Some(int) => Number::Int(int as i64),
            None => Number::Float(hex_float(digits)?),
        },
        // The first byte rules out "inf", "nan" and a second sign, which Rust would accept.
        [b'0'..=b'9' | b'.', ..] => match decimal_int(numeral) {
            Some(int) if int <= i64::MAX as u64 + u64::from(negative) => Number::Int(int as i64),
            _ => Number::Float(str::from_utf8(numeral).ok()?.parse().ok()?),
        },
        _ => return None,
    };
    Some(match magnitude {
        Number::Int(int) if negative => Number::Int(int.wrapping_neg()),
        Number::Float(float) if negative => Number::Float(-float),
        _ => magnitude,
    })
}

/// Unlike `trim_ascii`, this counts the vertical tab as a space.
fn trim(mut text: &[u8]) -> &[u8] {
    while let [b' ' | b'\t'..=b'\r', rest @ ..] | [rest @ .., b' ' | b'\t'..=b'\r'] = text {
        text = rest;
    }
    text
}

fn split_sign(text: &[u8]) -> (bool, &[u8]) {
    match text {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        _ => (false, text),
    }
}

fn digit(byte: u8, radix: u32) -> Option<u64> {
    char::from(byte).to_digit(radix).map(u64::from)
}

fn decimal_int(digits: &[u8]) -> Option<u64> {
    digits.iter().try_fold(0u64, |sum, &byte| {
        sum.checked_mul(10)?.checked_add(digit(byte, 10)?)
    })
}

fn hex_int(digits: &[u8]) -> Option<u64> {
    if digits.is_empty() {
        return None;
    }
    digits
        .iter()
        .try_fold(0, |sum, &byte| Some(sum << 4 | digit(byte, 16)?))
}

/// Reads what follows "0x", correctly rounded.
fn hex_float(text: &[u8]) -> Option<f64> {
    let (digits, mut exponent) = match text.iter().position(|byte| matches!(byte, b'p' | b'P')) {
        Some(at) => (&text[..at], binary_exponent(&text[at + 1..])?),
        None => (text, 0),
    };
    if matches!(digits, b"" | b".") {
        return None;
    }
    let mut mantissa = 0u64;
    let mut in_fraction = false;
    for &byte in digits {
        if byte == b'.' && !in_fraction {
            in_fraction = true;
            continue;
        }
        let digit = digit(byte, 16)?;
        if mantissa >> 60 == 0 {
            mantissa = mantissa << 4 | digit;
        } else {
            // A digit this far down can only break a tie, and the lowest bit is enough for that.
            mantissa |= u64::from(digit != 0);
            exponent += 4;
        }
        if in_fraction {
            exponent -= 4;
        }
    }
    Some(nearest_float(mantissa, exponent))
}

/// Saturates far beyond the range of floats, and beyond what any run of digits could offset.
fn binary_exponent(text: &[u8]) -> Option<i64> {
    let (negative, digits) = split_sign(text);
    if digits.is_empty() {
        return None;
    }
    let append = |sum: u64, &byte| Some((sum * 10 + digit(byte, 10)?).min(1 << 56));
    let magnitude = digits.iter().try_fold(0, append)? as i64;
    Some(if negative { -magnitude } else { magnitude })
}

/// `mantissa * 2^exponent`, rounded once, to even.
fn nearest_float(mantissa: u64, exponent: i64) -> f64 {
    const LEAST_EXPONENT: i64 = -1074;
    let Some(top_bit) = mantissa.checked_ilog2() else {
        return 0.0;
    };
    let top_exponent = exponent + i64::from(top_bit);
    if top_exponent > 1023 {
        return f64::INFINITY;
    }
    if top_exponent < LEAST_EXPONENT - 1 {
        return 0.0;
    }
    let unit_exponent = (top_exponent - 52).max(LEAST_EXPONENT);
    let units = match unit_exponent - exponent {
        excess @ 1.. => {
            let odd = u128::from(mantissa) >> excess & 1;
            ((u128::from(mantissa) + (1 << (excess - 1)) - 1 + odd) >> excess) as u64
        }
        excess => mantissa << -excess,
    };
    // Adding lets the implicit bit, and a carry from rounding, flow into the exponent field.
    f64::from_bits((((unit_exponent - LEAST_EXPONENT) as u64) << 52) + units)
}

#[cfg(test)]
mod tests {
    use super::Number::{Float, Int};
    use super::*;

    #[test]
    fn reads_numerals() {
        for (text, expected) in [
            (" \t\x0b12\r\n", Int(12)),
            ("+007", Int(7)),
            ("-9223372036854775808", Int(i64::MIN)),
            ("9223372036854775808", Float(9223372036854775808.0)),
            ("0x1ffffffffffffffff", Int(-1)),
            ("-0XA", Int(-10)),
            ("1.", Float(1.0)),
            ("-.5e+1", Float(-5.0)),
            ("1e999", Float(f64::INFINITY)),
            ("0x.8", Float(0.5)),
            ("0xA.8p-1", Float(5.25)),
            ("0x1p-1074", Float(5e-324)),
            ("0x1p-1075", Float(0.0)),
            ("0x3p-1075", Float(1e-323)),
            ("0x1.00000000000008p0", Float(1.0)),
            ("0x1.00000000000008000001p0", Float(1.0 + f64::EPSILON)),
            ("0x1.fffffffffffffp1023", Float(f64::MAX)),
            ("0x1.fffffffffffff8p1023", Float(f64::INFINITY)),
            ("0x1p-99999999999999999999999", Float(0.0)),
        ] {
            assert_eq!(parse(text.as_bytes()), Some(expected), "{text:?}");
        }
    }

    #[test]
    fn refuses_everything_else() {
        for text in [
            "", " ", ".", "-", "- 1", "--1", "+-1", "1 2", "1e", "1e+", "e1", "1f", "1\0", "inf",
            "nan", "0x", "0x.", "0x.p1", "0x1p", "0x1.2.3", "0x-1", "1..2",
        ] {
            assert_eq!(parse(text.as_bytes()), None, "{text:?}");
        }
    }
}
