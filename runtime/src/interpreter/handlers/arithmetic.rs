//! Arithmetic and bitwise operators on numbers.

use super::metamethods;
use crate::code::seen;
use crate::interpreter::cursor::{B, Cursor, Dispatch, Flow, Next, Operand};
use crate::number::float_pow;
use crate::value::{Tag, Value};

/// Applies `int` to two integers, unless it refuses them, and `float` to any other numbers.
#[inline(always)]
fn numbers<L: Operand, R: Operand, N: Next, T: Into<Value>>(
    at: Cursor,
    int: impl FnOnce(i64, i64) -> Option<T>,
    float: impl FnOnce(f64, f64) -> f64,
) -> Flow {
    let (left, right) = (L::of(at), R::of(at));
    if let (Some(x), Some(y)) = (left.as_int(), right.as_int()) {
        at.instr().note(seen::INT_INT);
        return match int(x, y) {
            Some(result) => at.give::<N>(result),
            None => at.generic(),
        };
    } else if let (Some(x), Some(y)) = (left.as_float(), right.as_float()) {
        at.instr().note(seen::FLOAT_FLOAT);
        return at.give::<N>(float(x, y));
    }
    at.divert(
        #[inline(always)]
        |at| match mixed(L::of(at), R::of(at)) {
            Some((x, y, kinds)) => {
                at.instr().note(kinds);
                at.give::<Dispatch>(float(x, y))
            }
            None => at.perform(metamethods::arithmetic::<L, R>),
        },
    )
}

/// An integer and a float, in either order, as two floats, with their bit of [`seen`].
#[inline(always)]
pub(super) fn mixed(left: Value, right: Value) -> Option<(f64, f64, u32)> {
    let (x, y) = (left.bits(), right.bits());
    match (left.tag(), right.tag()) {
        (Tag::Int, Tag::Float) => Some((x as i64 as f64, f64::from_bits(y), seen::INT_FLOAT)),
        (Tag::Float, Tag::Int) => Some((f64::from_bits(x), y as i64 as f64, seen::FLOAT_INT)),
        _ => None,
    }
}

#[inline(always)]
pub fn add<L: Operand, R: Operand, N: Next>(at: Cursor) -> Flow {
    numbers::<L, R, N, _>(at, |x, y| Some(x.wrapping_add(y)), |x, y| x + y)
}

#[inline(always)]
pub fn subtract<L: Operand, R: Operand, N: Next>(at: Cursor) -> Flow {
    numbers::<L, R, N, _>(at, |x, y| Some(x.wrapping_sub(y)), |x, y| x - y)
}

#[inline(always)]
pub fn multiply<L: Operand, R: Operand, N: Next>(at: Cursor) -> Flow {
    numbers::<L, R, N, _>(at, |x, y| Some(x.wrapping_mul(y)), |x, y| x * y)
}

#[inline(always)]
pub fn divide<L: Operand, R: Operand, N: Next>(at: Cursor) -> Flow {
    numbers::<L, R, N, _>(at, |x, y| Some(x as f64 / y as f64), |x, y| x / y)
}

#[inline(always)]
pub fn power<L: Operand, R: Operand, N: Next>(at: Cursor) -> Flow {
    numbers::<L, R, N, _>(at, |x, y| Some(float_pow(x as f64, y as f64)), float_pow)
}

/// `//` or `%`.
#[inline(always)]
pub fn division<L: Operand, R: Operand, N: Next>(
    at: Cursor,
    int: impl FnOnce(i64, i64) -> i64,
    float: impl FnOnce(f64, f64) -> f64,
) -> Flow {
    numbers::<L, R, N, _>(at, |x, y| (y != 0).then(|| int(x, y)), float)
}

#[inline(always)]
pub fn negate<N: Next>(at: Cursor) -> Flow {
    numbers::<B, B, N, _>(at, |x, _| Some(x.wrapping_neg()), |x, _| -x)
}

#[inline(always)]
pub fn bits<L: Operand, R: Operand, N: Next>(
    at: Cursor,
    operator: impl FnOnce(i64, i64) -> i64,
) -> Flow {
    let (Some(x), Some(y)) = (L::of(at).as_int(), R::of(at).as_int()) else {
        return at.generic();
    };
    at.instr().note(seen::INT_INT);
    at.give::<N>(operator(x, y))
}
