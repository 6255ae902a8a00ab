//! The `math` library. Rust's functions on floats call the C library's, so they agree to the bit.

use std::f64::consts::PI;

use crate::number::{self, Number, float_to_int};
use crate::object::{Intrinsic, NativeFn};
use crate::value::Value;
use crate::vm::{Throw, Vm};

const FUNCTIONS: &[(&str, NativeFn, Intrinsic)] = &[
    ("abs", abs, Intrinsic::MathAbs),
    ("acos", |vm| unary(vm, f64::acos), Intrinsic::MathAcos),
    ("asin", |vm| unary(vm, f64::asin), Intrinsic::MathAsin),
    ("atan", atan, Intrinsic::MathAtan),
    ("ceil", |vm| round(vm, f64::ceil), Intrinsic::MathCeil),
    ("cos", |vm| unary(vm, f64::cos), Intrinsic::MathCos),
    ("cosh", |vm| unary(vm, f64::cosh), Intrinsic::MathCosh),
    (
        "deg",
        |vm| unary(vm, |x| x * (180.0 / PI)),
        Intrinsic::MathDeg,
    ),
    ("exp", |vm| unary(vm, f64::exp), Intrinsic::MathExp),
    ("floor", |vm| round(vm, f64::floor), Intrinsic::MathFloor),
    ("fmod", fmod, Intrinsic::MathFmod),
    ("frexp", frexp, Intrinsic::MathFrexp),
    ("ldexp", ldexp, Intrinsic::MathLdexp),
    ("log", log, Intrinsic::MathLog),
    ("log10", |vm| unary(vm, f64::log10), Intrinsic::MathLog10),
    (
        "max",
        |vm| extreme(vm, |best, other| (best, other)),
        Intrinsic::MathMax,
    ),
    (
        "min",
        |vm| extreme(vm, |best, other| (other, best)),
        Intrinsic::MathMin,
    ),
    ("modf", modf, Intrinsic::MathModf),
    ("pow", pow, Intrinsic::MathPow),
    (
        "rad",
        |vm| unary(vm, |x| x * (PI / 180.0)),
        Intrinsic::MathRad,
    ),
    ("random", random, Intrinsic::MathRandom),
    ("randomseed", randomseed, Intrinsic::None),
    ("sin", |vm| unary(vm, f64::sin), Intrinsic::MathSin),
    ("sinh", |vm| unary(vm, f64::sinh), Intrinsic::MathSinh),
    ("sqrt", |vm| unary(vm, f64::sqrt), Intrinsic::MathSqrt),
    ("tan", |vm| unary(vm, f64::tan), Intrinsic::MathTan),
    ("tanh", |vm| unary(vm, f64::tanh), Intrinsic::MathTanh),
    ("tointeger", tointeger, Intrinsic::MathToInteger),
    ("type", subtype, Intrinsic::MathType),
    ("ult", ult, Intrinsic::MathUlt),
];

pub fn open(vm: &mut Vm) -> Result<usize, Throw> {
    let library = vm.push_library(FUNCTIONS)?;
    let atan = vm.raw_field(library, "atan")?;
    vm.set_raw_field(library, "atan2", atan)?;
    vm.set_raw_field(library, "huge", f64::INFINITY)?;
    vm.set_raw_field(library, "maxinteger", i64::MAX)?;
    vm.set_raw_field(library, "mininteger", i64::MIN)?;
    vm.set_raw_field(library, "pi", PI)?;
    Ok(1)
}

#[inline(always)]
fn unary(vm: &mut Vm, function: impl Fn(f64) -> f64) -> Result<usize, Throw> {
    let x = vm.check_float(1)?;
    vm.give(function(x))
}

fn abs(vm: &mut Vm) -> Result<usize, Throw> {
    match vm.arg(1).as_int() {
        Some(int) => vm.give(int.wrapping_abs()),
        None => unary(vm, f64::abs),
    }
}

fn atan(vm: &mut Vm) -> Result<usize, Throw> {
    let (y, x) = (vm.check_float(1)?, vm.opt_float(2, 1.0)?);
    vm.give(y.atan2(x))
}

/// A whole float as an integer, if it is within their range.
fn narrow(whole: f64) -> Number {
    float_to_int(whole).map_or(Number::Float(whole), Number::Int)
}

#[inline(always)]
fn round(vm: &mut Vm, to_whole: impl Fn(f64) -> f64) -> Result<usize, Throw> {
    if let Some(int) = vm.arg(1).as_int() {
        return vm.give(int);
    }
    let x = vm.check_float(1)?;
    vm.give(narrow(to_whole(x)))
}

fn fmod(vm: &mut Vm) -> Result<usize, Throw> {
    if let (Some(dividend), Some(divisor)) = (vm.arg(1).as_int(), vm.arg(2).as_int()) {
        vm.arg_check(divisor != 0, 2, "zero")?;
        return vm.give(dividend.wrapping_rem(divisor));
    }
    let (divisor, dividend) = (vm.check_float(2)?, vm.check_float(1)?);
    vm.give(dividend % divisor)
}

fn frexp(vm: &mut Vm) -> Result<usize, Throw> {
    let (fraction, exponent) = number::split_exponent(vm.check_float(1)?);
    vm.give_all(&[fraction.into(), exponent.into()])
}

fn ldexp(vm: &mut Vm) -> Result<usize, Throw> {
    let (fraction, exponent) = (vm.check_float(1)?, vm.check_int(2)?);
    vm.give(number::join_exponent(fraction, exponent))
}

fn log(vm: &mut Vm) -> Result<usize, Throw> {
    let x = vm.check_float(1)?;
    if vm.arg(2).is_nil() {
        return vm.give(x.ln());
    }
    let logarithm = match vm.check_float(2)? {
        2.0 => x.log2(),
        10.0 => x.log10(),
        base => x.ln() / base.ln(),
    };
    vm.give(logarithm)
}

/// The first argument that no other beats. One beats the best so far if the `pair` made of the two
/// is in ascending order. Like `<`, this takes strings and anything with a metamethod.
#[inline(always)]
fn extreme(vm: &mut Vm, pair: impl Fn(Value, Value) -> (Value, Value)) -> Result<usize, Throw> {
    let mut best = vm.check_any(1)?;
    for position in 2..vm.top() + 1 {
        let other = vm.arg(position);
        let (low, high) = pair(best, other);
        vm.check_interrupt()?;
        if vm.less(low, high)? {
            best = other;
        }
    }
    vm.give(best)
}

fn modf(vm: &mut Vm) -> Result<usize, Throw> {
    if let Some(int) = vm.arg(1).as_int() {
        return vm.give_all(&[int.into(), 0.0.into()]);
    }
    let x = vm.check_float(1)?;
    let whole = x.trunc();
    // The test keeps an infinity's fraction from being NaN.
    let fraction = if x == whole { 0.0 } else { x - whole };
    vm.give_all(&[narrow(whole).into(), fraction.into()])
}

fn pow(vm: &mut Vm) -> Result<usize, Throw> {
    let (base, exponent) = (vm.check_float(1)?, vm.check_float(2)?);
    vm.give(number::float_pow(base, exponent))
}

fn random(vm: &mut Vm) -> Result<usize, Throw> {
    // A call with bad arguments uses up a number too.
    let float = vm.random.next_float();
    let (low, high) = match vm.top() {
        0 => return vm.give(float),
        1 => (1, vm.check_int(1)?),
        2 => (vm.check_int(1)?, vm.check_int(2)?),
        _ => return Err(vm.error("wrong number of arguments")),
    };
    vm.arg_check(low <= high, 1, "interval is empty")?;
    vm.arg_check(high.checked_sub(low).is_some(), 1, "interval too large")?;
    vm.give(number::in_range(float, low, high))
}

fn randomseed(vm: &mut Vm) -> Result<usize, Throw> {
    let seed = float_to_int(vm.check_float(1)?.trunc()).unwrap_or(0);
    vm.random.restart(seed as u32);
    Ok(0)
}

fn tointeger(vm: &mut Vm) -> Result<usize, Throw> {
    let int = vm.check_any(1)?.to_int();
    vm.give(int)
}

fn subtype(vm: &mut Vm) -> Result<usize, Throw> {
    match vm.check_any(1)?.as_number() {
        Some(Number::Int(_)) => vm.give_bytes(b"integer"),
        Some(Number::Float(_)) => vm.give_bytes(b"float"),
        None => vm.give(Value::NIL),
    }
}

fn ult(vm: &mut Vm) -> Result<usize, Throw> {
    let (a, b) = (vm.check_int(1)?, vm.check_int(2)?);
    vm.give((a as u64) < b as u64)
}
