//! Comparison by mathematical value: no integer is rounded on the way.

use std::cmp::Ordering;

use super::Number::{self, Float, Int};
use super::{INT_LIMIT, float_to_int};

/// `a < b`.
#[inline]
pub fn less(a: Number, b: Number) -> bool {
    match (a, b) {
        (Int(a), Int(b)) => a < b,
        (Float(a), Float(b)) => a < b,
        (Int(a), Float(b)) => order(a, b).is_some_and(Ordering::is_lt),
        (Float(a), Int(b)) => order(b, a).is_some_and(Ordering::is_gt),
    }
}

/// `a <= b`.
#[inline]
pub fn less_equal(a: Number, b: Number) -> bool {
    match (a, b) {
        (Int(a), Int(b)) => a <= b,
        (Float(a), Float(b)) => a <= b,
        (Int(a), Float(b)) => order(a, b).is_some_and(Ordering::is_le),
        (Float(a), Int(b)) => order(b, a).is_some_and(Ordering::is_ge),
    }
}

/// `a == b`.
#[inline]
pub fn equal(a: Number, b: Number) -> bool {
    match (a, b) {
        (Int(a), Int(b)) => a == b,
        (Float(a), Float(b)) => a == b,
        (Int(int), Float(float)) | (Float(float), Int(int)) => float_to_int(float) == Some(int),
    }
}

/// Rounding is monotonic, so it can only turn an inequality into a tie. A tie means that the float
/// is integral, and is decided among integers.
#[inline]
fn order(int: i64, float: f64) -> Option<Ordering> {
    Some(match (int as f64).partial_cmp(&float)? {
        Ordering::Equal if float == INT_LIMIT => Ordering::Less,
        Ordering::Equal => int.cmp(&(float as i64)),
        unequal => unequal,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mixed_comparison_is_exact() {
        let big = 1 << 53;
        let ascending = [
            Float(f64::NEG_INFINITY),
            Float(-INT_LIMIT),
            Int(i64::MIN + 1),
            Float(-0.5),
            Int(0),
            Float(big as f64),
            Int(big + 1),
            Float((big + 2) as f64),
            Int(i64::MAX),
            Float(INT_LIMIT),
        ];
        for (i, &a) in ascending.iter().enumerate() {
            for (j, &b) in ascending.iter().enumerate() {
                let answers = (less(a, b), less_equal(a, b), equal(a, b));
                assert_eq!(answers, (i < j, i <= j, i == j), "{a:?} {b:?}");
            }
        }
        assert!(equal(Int(i64::MIN), Float(-INT_LIMIT)));
        assert!(less_equal(Float(3.0), Int(3)) && !less(Float(3.0), Int(3)));
    }

    #[test]
    fn nan_is_unordered() {
        for (a, b) in [(Int(0), Float(f64::NAN)), (Float(f64::NAN), Int(0))] {
            assert!(!less(a, b) && !less_equal(a, b) && !equal(a, b));
        }
    }
}
