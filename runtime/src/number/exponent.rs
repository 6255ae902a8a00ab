//! Taking a float's power of two out of it and putting one back, as the C library does.

use std::ffi::c_int;

// SAFETY: these are the signatures in `math.h`, and a reference is a valid place for the exponent.
unsafe extern "C" {
    safe fn frexp(float: f64, exponent: &mut c_int) -> f64;
    safe fn ldexp(float: f64, exponent: c_int) -> f64;
}

/// `math.frexp`: a fraction of magnitude in `[0.5, 1)`, and the power of two that restores `float`.
#[inline]
pub fn split_exponent(float: f64) -> (f64, i64) {
    let mut exponent = 0;
    (frexp(float, &mut exponent), exponent.into())
}

/// `math.ldexp`, which uses only the low 32 bits of `exponent`.
#[inline]
pub fn join_exponent(float: f64, exponent: i64) -> f64 {
    ldexp(float, exponent as c_int)
}
