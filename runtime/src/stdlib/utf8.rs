//! The `utf8` library. Lua takes surrogates for characters, so Rust's `char` is of no use here.

use super::buffer::give_built;
use super::string::reserve_slice;
use crate::object::position::absolute;
use crate::object::{Intrinsic, NativeFn};
use crate::syntax::encode_utf8;
use crate::value::Value;
use crate::vm::{Throw, Vm};

const MAX_CODE: u32 = char::MAX as u32;
const INVALID: &str = "invalid UTF-8 code";

const FUNCTIONS: &[(&str, NativeFn, Intrinsic)] = &[
    ("char", from_codes, Intrinsic::None),
    ("codepoint", codepoint, Intrinsic::None),
    ("len", len, Intrinsic::None),
    ("offset", offset, Intrinsic::None),
];

pub fn open(vm: &mut Vm) -> Result<usize, Throw> {
    let library = vm.push_library(FUNCTIONS)?;
    let iterator = vm.heap.new_native(next_code, Intrinsic::None, &[], None)?;
    let codes = vm
        .heap
        .new_native(codes, Intrinsic::None, &[iterator.into()], None)?;
    codes.is_light.set(true);
    vm.set_raw_field(library, "codes", codes)?;
    let pattern = vm.heap.new_string(b"[\0-\x7f\xc2-\xf4][\x80-\xbf]*")?;
    vm.set_raw_field(library, "charpattern", pattern)?;
    Ok(1)
}

/// Whether `text` has a byte at `at`, and it is not the first of a character.
fn continues(text: &[u8], at: usize) -> bool {
    matches!(text.get(at), Some(0x80..0xc0))
}

/// Where the character after the one at `at` starts.
fn next_start(text: &[u8], at: usize) -> usize {
    (at + 1..text.len())
        .find(|&at| !continues(text, at))
        .unwrap_or(text.len())
}

/// Where the character that has the byte at `at` starts.
fn own_start(text: &[u8], at: usize) -> usize {
    (0..=at).rfind(|&at| !continues(text, at)).unwrap_or(0)
}

/// The code of the character at `at`, and where it ends.
#[inline]
fn decode(text: &[u8], at: usize) -> Option<(u32, usize)> {
    let lead = text[at];
    let (length, least) = match lead.leading_ones() {
        0 => return Some((lead.into(), at + 1)),
        2 => (2, 0x80),
        3 => (3, 0x800),
        4 => (4, 0x1_0000),
        _ => return None,
    };
    let code = (at + 1..at + length).try_fold(u32::from(lead & 0x7f >> length), |code, at| {
        continues(text, at).then(|| code << 6 | u32::from(text[at] & 0x3f))
    })?;
    (least..=MAX_CODE)
        .contains(&code)
        .then_some((code, at + length))
}

fn from_codes(vm: &mut Vm) -> Result<usize, Throw> {
    give_built(vm, |vm, buffer| {
        for position in 1..=vm.top() {
            let code = vm.check_int(position)?;
            vm.arg_check(
                (0..=MAX_CODE.into()).contains(&code),
                position,
                "value out of range",
            )?;
            buffer.add(vm, encode_utf8(code as u32, &mut [0; 4]))?;
        }
        Ok(())
    })
}

fn codepoint(vm: &mut Vm) -> Result<usize, Throw> {
    let text = vm.check_str(1)?.bytes();
    let first = absolute(vm.opt_int(2, 1)?, text);
    let last = absolute(vm.opt_int(3, first as i64)?, text);
    vm.arg_check(first >= 1, 2, "out of range")?;
    vm.arg_check(last <= text.len(), 3, "out of range")?;
    let (mut at, arguments) = (first - 1, vm.top());
    reserve_slice(vm, last.saturating_sub(at))?;
    while at < last {
        let (code, end) = decode(text, at).ok_or_else(|| vm.error(INVALID))?;
        vm.push(i64::from(code))?;
        at = end;
    }
    Ok(vm.top() - arguments)
}

fn len(vm: &mut Vm) -> Result<usize, Throw> {
    /// How many bytes to test at once for being ASCII.
    const STRIDE: usize = 8;
    let text = vm.check_str(1)?.bytes();
    let mut at = absolute(vm.opt_int(2, 1)?, text).wrapping_sub(1);
    let last = absolute(vm.opt_int(3, -1)?, text);
    vm.arg_check(at <= text.len(), 2, "initial position out of string")?;
    vm.arg_check(last <= text.len(), 3, "final position out of string")?;
    let mut count = 0;
    while at < last {
        if text[at..last]
            .first_chunk::<STRIDE>()
            .is_some_and(|chunk| u64::from_ne_bytes(*chunk) & u64::from_ne_bytes([0x80; _]) == 0)
        {
            (at, count) = (at + STRIDE, count + STRIDE as i64);
        } else if let Some((_, end)) = decode(text, at) {
            (at, count) = (end, count + 1);
        } else {
            return vm.give_all(&[Value::NIL, (at as i64 + 1).into()]);
        }
    }
    vm.give(count)
}

fn offset(vm: &mut Vm) -> Result<usize, Throw> {
    let (text, count) = (vm.check_str(1)?.bytes(), vm.check_int(2)?);
    let default = if count >= 0 { 1 } else { text.len() as i64 + 1 };
    let start = absolute(vm.opt_int(3, default)?, text).wrapping_sub(1);
    vm.arg_check(start <= text.len(), 3, "position out of range")?;
    let found = match count {
        0 => Some(own_start(text, start)),
        _ if continues(text, start) => {
            return Err(vm.error("initial position is a continuation byte"));
        }
        1.. => (1..count).try_fold(start, |at, _| {
            (at < text.len()).then(|| next_start(text, at))
        }),
        _ => (count..0).try_fold(start, |at, _| Some(own_start(text, at.checked_sub(1)?))),
    };
    vm.give(found.map(|at| at as i64 + 1))
}

fn codes(vm: &mut Vm) -> Result<usize, Throw> {
    let text = vm.check_str(1)?;
    vm.give_all(&[vm.upvalue(0), text.into(), 0.into()])
}

fn next_code(vm: &mut Vm) -> Result<usize, Throw> {
    let text = vm.check_str(1)?.bytes();
    let at = match vm.arg(2).to_int() {
        Some(previous @ 1..) => next_start(text, previous as usize - 1),
        _ => 0,
    };
    if at == text.len() {
        return Ok(0);
    }
    match decode(text, at) {
        Some((code, end)) if !continues(text, end) => {
            vm.give_all(&[(at as i64 + 1).into(), i64::from(code).into()])
        }
        _ => Err(vm.error(INVALID)),
    }
}
