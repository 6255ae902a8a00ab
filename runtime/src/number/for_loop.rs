//! The arithmetic of a numeric `for`.
//!
//! A loop counts in integers if its start and its step are integers, and otherwise in floats.
//! Preparing it sets the counter one step before the start. Each iteration then begins with a step.

use super::{Number, float_to_int};

/// The counter and the limit with which a loop of integers begins.
#[inline(always)]
pub fn prepare_ints(start: i64, limit: Number, step: i64) -> (i64, i64) {
    let (start, limit) = match limit {
        Number::Int(limit) => (start, limit),
        Number::Float(limit) => clip(start, limit, step),
    };
    (start.wrapping_sub(step), limit)
}

/// Rounds a limit towards the start. If it is NaN or beyond the integers, the nearest one stands
/// for it, and a loop that is not to run starts at zero so as not to meet that.
fn clip(start: i64, limit: f64, step: i64) -> (i64, i64) {
    match float_to_int(if step < 0 {
        limit.ceil()
    } else {
        limit.floor()
    }) {
        Some(limit) => (start, limit),
        None if limit > 0.0 => (if step < 0 { 0 } else { start }, i64::MAX),
        None => (if step >= 0 { 0 } else { start }, i64::MIN),
    }
}

/// The counter with which a loop of floats begins.
#[inline(always)]
pub fn prepare_floats(start: f64, step: f64) -> f64 {
    start - step
}

/// The counter of the next iteration, if there is one. It wraps, as in Lua 5.3.
#[inline(always)]
pub fn next_int(counter: i64, limit: i64, step: i64) -> Option<i64> {
    let next = step.wrapping_add(counter);
    let is_past = step > 0 && next > limit || step <= 0 && next < limit;
    (!is_past).then_some(next)
}

/// As [`next_int`], for floats.
#[inline(always)]
pub fn next_float(counter: f64, limit: f64, step: f64) -> Option<f64> {
    let next = counter + step;
    let goes_on = if step > 0.0 {
        next <= limit
    } else {
        limit <= next
    };
    goes_on.then_some(next)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_three(start: i64, limit: f64, step: i64) -> Vec<i64> {
        let (counter, limit) = prepare_ints(start, Number::Float(limit), step);
        let counters = std::iter::successors(Some(counter), |&at| next_int(at, limit, step));
        counters.skip(1).take(3).collect()
    }

    #[test]
    fn a_float_limit_is_clipped() {
        assert_eq!(first_three(1, 2.9, 1), [1, 2]);
        assert_eq!(first_three(-1, -2.9, -1), [-1, -2]);
        assert_eq!(first_three(1, f64::INFINITY, 2), [1, 3, 5]);
        assert_eq!(first_three(1, -1e100, -2), [1, -1, -3]);
        assert_eq!(first_three(i64::MAX, 1e100, -1), []);
        assert_eq!(first_three(i64::MIN, -1e100, 1), []);
        assert_eq!(first_three(1, f64::NAN, 1), []);
    }
}
