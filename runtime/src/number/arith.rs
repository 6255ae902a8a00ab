//! The arithmetic and bitwise operators.

use super::Number;

/// An operator on numbers, numbered as the C API's `LUA_OP*` constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub enum ArithOp {
    Add,
    Sub,
    Mul,
    Mod,
    Pow,
    Div,
    IDiv,
    BAnd,
    BOr,
    BXor,
    Shl,
    Shr,
    Unm,
    BNot,
}

impl ArithOp {
    /// Whether the operands are converted to integers.
    #[inline]
    pub const fn is_bitwise(self) -> bool {
        use ArithOp::*;
        matches!(self, BAnd | BOr | BXor | Shl | Shr | BNot)
    }
}

/// Why an operation on two numbers has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ArithError {
    DivideByZero,
    ModuloByZero,
    NoIntegerRepresentation,
}

impl ArithError {
    pub const fn message(self) -> &'static str {
        match self {
            ArithError::DivideByZero => "attempt to divide by zero",
            ArithError::ModuloByZero => "attempt to perform 'n%0'",
            ArithError::NoIntegerRepresentation => "number has no integer representation",
        }
    }
}

/// Applies `op`. The unary operators ignore `b`.
#[inline]
pub fn arith(op: ArithOp, a: Number, b: Number) -> Result<Number, ArithError> {
    use Number::{Float, Int};
    let int = |n: Number| n.to_int().ok_or(ArithError::NoIntegerRepresentation);
    Ok(match (op, a, b) {
        (ArithOp::Add, Int(a), Int(b)) => Int(a.wrapping_add(b)),
        (ArithOp::Add, ..) => Float(a.to_float() + b.to_float()),
        (ArithOp::Sub, Int(a), Int(b)) => Int(a.wrapping_sub(b)),
        (ArithOp::Sub, ..) => Float(a.to_float() - b.to_float()),
        (ArithOp::Mul, Int(a), Int(b)) => Int(a.wrapping_mul(b)),
        (ArithOp::Mul, ..) => Float(a.to_float() * b.to_float()),
        (ArithOp::Mod, Int(_), Int(0)) => return Err(ArithError::ModuloByZero),
        (ArithOp::Mod, Int(a), Int(b)) => Int(int_mod(a, b)),
        (ArithOp::Mod, ..) => Float(float_mod(a.to_float(), b.to_float())),
        (ArithOp::Pow, ..) => Float(float_pow(a.to_float(), b.to_float())),
        (ArithOp::Div, ..) => Float(a.to_float() / b.to_float()),
        (ArithOp::IDiv, Int(_), Int(0)) => return Err(ArithError::DivideByZero),
        (ArithOp::IDiv, Int(a), Int(b)) => Int(int_floor_div(a, b)),
        (ArithOp::IDiv, ..) => Float(float_floor_div(a.to_float(), b.to_float())),
        (ArithOp::BAnd, ..) => Int(int(a)? & int(b)?),
        (ArithOp::BOr, ..) => Int(int(a)? | int(b)?),
        (ArithOp::BXor, ..) => Int(int(a)? ^ int(b)?),
        (ArithOp::Shl, ..) => Int(shift_left(int(a)?, int(b)?)),
        (ArithOp::Shr, ..) => Int(shift_right(int(a)?, int(b)?)),
        (ArithOp::Unm, Int(a), _) => Int(a.wrapping_neg()),
        (ArithOp::Unm, Float(a), _) => Float(-a),
        (ArithOp::BNot, ..) => Int(!int(a)?),
    })
}

/// `a // b`, for a non-zero `b`.
#[inline]
pub fn int_floor_div(a: i64, b: i64) -> i64 {
    let rounded_up = a.wrapping_rem(b) != 0 && (a ^ b) < 0;
    a.wrapping_div(b) - i64::from(rounded_up)
}

/// `a % b`, for a non-zero `b`. The result has the sign of `b`.
#[inline]
pub fn int_mod(a: i64, b: i64) -> i64 {
    let rest = a.wrapping_rem(b);
    if rest != 0 && (rest ^ b) < 0 {
        rest + b
    } else {
        rest
    }
}

/// `a % b` on floats.
#[inline]
pub fn float_mod(a: f64, b: f64) -> f64 {
    let rest = truncated_remainder(a, b);
    // Lua 5.3 compares signs by this product, so there is no correction where it underflows.
    if rest * b < 0.0 { rest + b } else { rest }
}

/// C's `fmod`. Its result is always exact, so an integer division gives the same bits.
#[inline]
fn truncated_remainder(a: f64, b: f64) -> f64 {
    match (super::float_to_int(a), super::float_to_int(b)) {
        (Some(dividend), Some(divisor @ 1..)) => ((dividend % divisor) as f64).copysign(a),
        _ => a % b,
    }
}

/// `a // b` on floats.
#[inline]
pub fn float_floor_div(a: f64, b: f64) -> f64 {
    (a / b).floor()
}

/// `a ^ b`, by the C library's `pow`.
#[inline]
pub fn float_pow(a: f64, b: f64) -> f64 {
    a.powf(b)
}

/// `value << count`: logical, to the right for a negative count, and zero from 64 places on.
#[inline]
pub fn shift_left(value: i64, count: i64) -> i64 {
    match count {
        0..64 => value << count,
        -63..0 => (value as u64 >> -count) as i64,
        _ => 0,
    }
}

/// `value >> count`: the mirror of [`shift_left`].
#[inline]
pub fn shift_right(value: i64, count: i64) -> i64 {
    shift_left(value, count.wrapping_neg())
}

#[cfg(test)]
mod tests {
    use super::Number::{Float, Int};
    use super::*;

    #[test]
    fn integer_division_rounds_down() {
        for (a, b, quotient, rest) in [
            (7, 2, 3, 1),
            (-7, 2, -4, 1),
            (7, -2, -4, -1),
            (-7, -2, 3, -1),
            (-6, 2, -3, 0),
            (i64::MIN, -1, i64::MIN, 0),
            (i64::MIN, i64::MAX, -2, i64::MAX - 1),
        ] {
            assert_eq!((int_floor_div(a, b), int_mod(a, b)), (quotient, rest));
        }
    }

    #[test]
    fn float_modulo_keeps_the_reference_bits() {
        for (a, b, expected) in [
            (5.5, 2.0, 1.5),
            (-5.0, 3.0, 1.0),
            (5.0, -3.0, -1.0),
            (-4.0, 2.0, -0.0),
            (4.0, -2.0, 0.0),
            (-0.0, 1.0, -0.0),
            (-5.0, f64::INFINITY, f64::INFINITY),
            (-1e-200, 1e-150, -1e-200),
            (9e18, 7.0, 2.0),
        ] {
            assert_eq!(
                float_mod(a, b).to_bits(),
                f64::to_bits(expected),
                "{a} % {b}"
            );
        }
        assert!(float_mod(1.0, 0.0).is_nan());
    }

    #[test]
    fn shifts_are_logical_and_unbounded() {
        assert_eq!(shift_left(1, 63), i64::MIN);
        assert_eq!(shift_left(-1, -63), 1);
        assert_eq!(shift_right(-1, 1), i64::MAX);
        assert_eq!(shift_right(1, -4), 16);
        for count in [64, -64, i64::MIN, i64::MAX] {
            assert_eq!((shift_left(-1, count), shift_right(-1, count)), (0, 0));
        }
    }

    #[test]
    fn operands_decide_the_subtype_or_the_error() {
        use ArithError::*;
        for (op, a, b, expected) in [
            (ArithOp::Add, Int(i64::MAX), Int(1), Ok(Int(i64::MIN))),
            (ArithOp::Add, Int(1), Float(1.0), Ok(Float(2.0))),
            (ArithOp::Div, Int(4), Int(2), Ok(Float(2.0))),
            (ArithOp::Pow, Int(2), Int(10), Ok(Float(1024.0))),
            (ArithOp::IDiv, Int(1), Float(0.0), Ok(Float(f64::INFINITY))),
            (ArithOp::IDiv, Int(1), Int(0), Err(DivideByZero)),
            (ArithOp::Mod, Int(1), Int(0), Err(ModuloByZero)),
            (ArithOp::BOr, Float(2.0), Int(1), Ok(Int(3))),
            (
                ArithOp::BOr,
                Int(1),
                Float(0.5),
                Err(NoIntegerRepresentation),
            ),
            (ArithOp::BNot, Int(0), Float(0.5), Ok(Int(-1))),
            (ArithOp::Unm, Int(3), Float(0.5), Ok(Int(-3))),
        ] {
            assert_eq!(arith(op, a, b), expected, "{op:?} {a:?} {b:?}");
        }
    }
}
