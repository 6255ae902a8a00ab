//! Lua's two number subtypes: their arithmetic, their order and their text.
//!
//! The interpreter, the constant folder and native code all take an operation's meaning from here.

mod arith;
mod compare;
mod exponent;
pub mod for_loop;
mod format;
mod parse;
pub mod random;

pub use arith::{
    ArithError, ArithOp, arith, float_floor_div, float_mod, float_pow, int_floor_div, int_mod,
    shift_left, shift_right,
};
pub use compare::{equal, less, less_equal};
pub use exponent::{join_exponent, split_exponent};
pub use format::{
    decimal_digits, write_fixed, write_float, write_general, write_int, write_scientific,
};
pub use parse::parse;
pub use random::{Random, in_range};

/// 2^63: the least float above every integer. Its negation is exactly `i64::MIN`.
const INT_LIMIT: f64 = -(i64::MIN as f64);

/// A Lua number. `==` tells the subtypes apart; Lua's own equality is [`equal`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Number {
    Int(i64),
    Float(f64),
}

impl Number {
    /// The nearest float.
    #[inline]
    pub fn to_float(self) -> f64 {
        match self {
            Number::Int(int) => int as f64,
            Number::Float(float) => float,
        }
    }

    /// The integer of exactly this value, if there is one.
    #[inline]
    pub fn to_int(self) -> Option<i64> {
        match self {
            Number::Int(int) => Some(int),
            Number::Float(float) => float_to_int(float),
        }
    }
}

/// The integer of exactly this value, if there is one.
#[inline]
pub fn float_to_int(float: f64) -> Option<i64> {
    let int = float as i64;
    // 2^63 saturates to `i64::MAX`, which rounds back to 2^63.
    (int as f64 == float && int != i64::MAX).then_some(int)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_exact_floats_become_integers() {
        assert_eq!(float_to_int(-0.0), Some(0));
        assert_eq!(float_to_int(-INT_LIMIT), Some(i64::MIN));
        assert_eq!(float_to_int(INT_LIMIT.next_down()), Some(i64::MAX - 1023));
        let below_range = (-INT_LIMIT).next_down();
        for float in [0.5, INT_LIMIT, below_range, f64::INFINITY, f64::NAN] {
            assert_eq!(float_to_int(float), None, "{float}");
        }
    }
}
