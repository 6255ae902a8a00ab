//! The `string` library.
//!
//! Three small languages have an engine that knows nothing of the VM, and a module that binds it:
//! [`crate::pattern`] and [`search`], [`printf`] and [`format`], [`layout`] and [`pack`].

mod format;
pub mod layout;
mod pack;
pub mod printf;
mod search;

use std::fmt;
use std::ops::Range;

use super::buffer::give_built;
use crate::bytecode;
use crate::heap::Gc;
use crate::object::position::{absolute, clip, range};
use crate::object::{Event, Intrinsic, NativeFn, Str};
use crate::vm::{Throw, Vm};

const FUNCTIONS: &[(&str, NativeFn, Intrinsic)] = &[
    ("byte", byte, Intrinsic::StringByte),
    ("char", from_bytes, Intrinsic::StringChar),
    ("dump", dump, Intrinsic::None),
    ("find", search::find, Intrinsic::None),
    ("format", format::format, Intrinsic::None),
    ("gmatch", search::gmatch, Intrinsic::None),
    ("gsub", search::gsub, Intrinsic::None),
    ("len", len, Intrinsic::StringLen),
    (
        "lower",
        |vm| transform(vm, <[u8]>::make_ascii_lowercase),
        Intrinsic::None,
    ),
    ("match", search::first_match, Intrinsic::None),
    ("pack", pack::pack, Intrinsic::None),
    ("packsize", pack::packsize, Intrinsic::None),
    ("rep", rep, Intrinsic::None),
    (
        "reverse",
        |vm| transform(vm, <[u8]>::reverse),
        Intrinsic::None,
    ),
    ("sub", sub, Intrinsic::StringSub),
    ("unpack", pack::unpack, Intrinsic::None),
    (
        "upper",
        |vm| transform(vm, <[u8]>::make_ascii_uppercase),
        Intrinsic::None,
    ),
];

pub fn open(vm: &mut Vm) -> Result<usize, Throw> {
    let library = vm.push_library(FUNCTIONS)?;
    let metatable = vm.heap.new_table(0, 1)?;
    vm.set_raw_field(metatable, Event::Index.name(), library)?;
    let any_string = vm.heap.event_name(Event::Index);
    vm.set_metatable(any_string.into(), Some(metatable))?;
    Ok(1)
}

/// Pushes part of a string that is on the stack.
#[inline(always)]
fn push_part(vm: &mut Vm, string: Gc<Str>, part: Range<usize>) -> Result<(), Throw> {
    let bytes = &string.bytes()[part];
    if bytes.len() == string.bytes().len() {
        vm.push(string)
    } else {
        vm.push_bytes(bytes).map(drop)
    }
}

/// Makes room for a result for each of `count` bytes.
#[inline(always)]
pub(super) fn reserve_slice(vm: &mut Vm, count: usize) -> Result<(), Throw> {
    if vm.try_reserve_or_collect(count) {
        Ok(())
    } else {
        Err(vm.error("stack overflow (string slice too long)"))
    }
}

/// A byte as error messages show it.
struct Shown(u8);

impl fmt::Display for Shown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            byte @ b' '..=b'~' => write!(f, "{}", char::from(byte)),
            byte => write!(f, "<\\{byte}>"),
        }
    }
}

fn len(vm: &mut Vm) -> Result<usize, Throw> {
    let length = vm.check_str(1)?.bytes().len();
    vm.give(length as i64)
}

fn sub(vm: &mut Vm) -> Result<usize, Throw> {
    let (string, first, last) = (vm.check_str(1)?, vm.check_int(2)?, vm.opt_int(3, -1)?);
    push_part(vm, string, range(first, last, string.bytes())).map(|()| 1)
}

fn byte(vm: &mut Vm) -> Result<usize, Throw> {
    let text = vm.check_str(1)?.bytes();
    let first = absolute(vm.opt_int(2, 1)?, text);
    let last = absolute(vm.opt_int(3, first as i64)?, text);
    let bytes = &text[clip(first, last, text)];
    reserve_slice(vm, bytes.len())?;
    for &byte in bytes {
        vm.push(i64::from(byte))?;
    }
    Ok(bytes.len())
}

fn from_bytes(vm: &mut Vm) -> Result<usize, Throw> {
    #[inline(always)]
    fn check_byte(vm: &mut Vm, position: usize) -> Result<u8, Throw> {
        u8::try_from(vm.check_int(position)?)
            .map_err(|_| vm.arg_error(position, "value out of range"))
    }
    let count = vm.top();
    if count == 1 {
        let byte = check_byte(vm, 1)?;
        return vm.give_bytes(&[byte]);
    }
    give_built(vm, |vm, buffer| {
        let out = buffer.room(vm, count)?;
        (1..count + 1).try_for_each(|position| check_byte(vm, position).map(|byte| out.push(byte)))
    })
}

/// Gives a copy of the argument, as `change` leaves it.
#[inline(always)]
fn transform(vm: &mut Vm, change: impl Fn(&mut [u8])) -> Result<usize, Throw> {
    let text = vm.check_str(1)?.bytes();
    give_built(vm, |vm, buffer| {
        let out = buffer.room(vm, text.len())?;
        out.extend_from_slice(text);
        change(out);
        Ok(())
    })
}

fn rep(vm: &mut Vm) -> Result<usize, Throw> {
    /// A result of more bytes is made in place, so that it does not need twice its size.
    const LONG: usize = 16 << 10;
    let (text, count) = (vm.check_str(1)?.bytes(), vm.check_int(2)?);
    let separator = vm.opt_str(3)?.map_or(&[][..], Gc::bytes);
    let period = text.len() + separator.len();
    if count <= 0 || period == 0 {
        return vm.give_bytes(b"");
    }
    let Some(size) = period
        .checked_mul(count as usize)
        .filter(|&size| size <= layout::MAX_SIZE)
    else {
        return Err(vm.error("resulting string too large"));
    };
    let length = size - separator.len();
    if length > LONG {
        loop {
            vm.check_interrupt()?;
            let string =
                vm.retrying(|vm| Ok(vm.heap.repeat_string([text, separator], length)?))?;
            if let Some(string) = string {
                return vm.give(string);
            }
        }
    }
    give_built(vm, |vm, buffer| {
        let out = buffer.room(vm, size)?;
        if period == 1 {
            out.resize(length, *text.first().unwrap_or_else(|| &separator[0]));
            return Ok(());
        }
        out.extend_from_slice(text);
        out.extend_from_slice(separator);
        while out.len() < length {
            out.extend_from_within(..out.len().min(length - out.len()));
        }
        out.truncate(length);
        Ok(())
    })
}

fn dump(vm: &mut Vm) -> Result<usize, Throw> {
    let closure = vm
        .check_function(1)?
        .as_closure()
        .ok_or_else(|| vm.error("unable to dump given function"))?;
    let chunk = bytecode::dump(&closure.proto.source, vm.arg(2).is_truthy());
    vm.give_bytes(&chunk)
}
