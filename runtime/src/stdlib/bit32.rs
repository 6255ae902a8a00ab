//! The `bit32` library of Lua 5.2, which distribution builds of 5.3 keep.

use crate::number::{shift_left, shift_right};
use crate::object::{Intrinsic, NativeFn};
use crate::vm::{Throw, Vm};

const FUNCTIONS: &[(&str, NativeFn, Intrinsic)] = &[
    ("arshift", arshift, Intrinsic::None),
    (
        "band",
        |vm| combine(vm, u32::MAX, |a, b| a & b),
        Intrinsic::Bit32And,
    ),
    ("bnot", bnot, Intrinsic::Bit32Not),
    ("bor", |vm| combine(vm, 0, |a, b| a | b), Intrinsic::Bit32Or),
    ("btest", btest, Intrinsic::None),
    (
        "bxor",
        |vm| combine(vm, 0, |a, b| a ^ b),
        Intrinsic::Bit32Xor,
    ),
    ("extract", extract, Intrinsic::None),
    (
        "lrotate",
        |vm| rotate(vm, u32::rotate_left),
        Intrinsic::None,
    ),
    (
        "lshift",
        |vm| shift(vm, shift_left),
        Intrinsic::Bit32LeftShift,
    ),
    ("replace", replace, Intrinsic::None),
    (
        "rrotate",
        |vm| rotate(vm, u32::rotate_right),
        Intrinsic::None,
    ),
    (
        "rshift",
        |vm| shift(vm, shift_right),
        Intrinsic::Bit32RightShift,
    ),
];

pub fn open(vm: &mut Vm) -> Result<usize, Throw> {
    vm.push_library(FUNCTIONS).map(|_| 1)
}

#[inline(always)]
fn check_word(vm: &mut Vm, position: usize) -> Result<u32, Throw> {
    vm.check_int(position).map(|int| int as u32)
}

#[inline(always)]
fn give_word(vm: &mut Vm, word: u32) -> Result<usize, Throw> {
    vm.give(i64::from(word))
}

#[inline(always)]
fn fold(vm: &mut Vm, identity: u32, operation: impl Fn(u32, u32) -> u32) -> Result<u32, Throw> {
    (1..vm.top() + 1).try_fold(identity, |word, position| {
        Ok(operation(word, check_word(vm, position)?))
    })
}

#[inline(always)]
fn combine(
    vm: &mut Vm,
    identity: u32,
    operation: impl Fn(u32, u32) -> u32,
) -> Result<usize, Throw> {
    let word = fold(vm, identity, operation)?;
    give_word(vm, word)
}

fn btest(vm: &mut Vm) -> Result<usize, Throw> {
    let common = fold(vm, u32::MAX, |a, b| a & b)?;
    vm.give(common != 0)
}

fn bnot(vm: &mut Vm) -> Result<usize, Throw> {
    let word = check_word(vm, 1)?;
    give_word(vm, !word)
}

#[inline(always)]
fn shift(vm: &mut Vm, operation: impl Fn(i64, i64) -> i64) -> Result<usize, Throw> {
    let (count, word) = (vm.check_int(2)?, check_word(vm, 1)?);
    give_word(vm, operation(word.into(), count) as u32)
}

fn arshift(vm: &mut Vm) -> Result<usize, Throw> {
    let (word, count) = (check_word(vm, 1)?, vm.check_int(2)?);
    let shifted = match count {
        0.. => i64::from(word as i32) >> count.min(31),
        _ => shift_right(word.into(), count),
    };
    give_word(vm, shifted as u32)
}

#[inline(always)]
fn rotate(vm: &mut Vm, operation: impl Fn(u32, u32) -> u32) -> Result<usize, Throw> {
    let (count, word) = (check_word(vm, 2)?, check_word(vm, 1)?);
    give_word(vm, operation(word, count))
}

/// The lowest bit and the mask of the field whose offset is at `position`, before its width.
fn check_field(vm: &mut Vm, position: usize) -> Result<(u32, u32), Throw> {
    let (offset, width) = (vm.check_int(position)?, vm.opt_int(position + 1, 1)?);
    vm.arg_check(offset >= 0, position, "field cannot be negative")?;
    vm.arg_check(width > 0, position + 1, "width must be positive")?;
    if offset.saturating_add(width) > 32 {
        return Err(vm.error("trying to access non-existent bits"));
    }
    Ok((offset as u32, u32::MAX >> (32 - width) << offset))
}

fn extract(vm: &mut Vm) -> Result<usize, Throw> {
    let (word, (offset, mask)) = (check_word(vm, 1)?, check_field(vm, 2)?);
    give_word(vm, (word & mask) >> offset)
}

fn replace(vm: &mut Vm) -> Result<usize, Throw> {
    let (word, field, (offset, mask)) =
        (check_word(vm, 1)?, check_word(vm, 2)?, check_field(vm, 3)?);
    give_word(vm, word & !mask | field << offset & mask)
}
