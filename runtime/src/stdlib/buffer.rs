//! Building a string piece by piece, within the state's memory limit.
//!
//! Near the limit, growing a buffer collects garbage. So the bytes that are added must belong to a
//! string on the stack, unless they come through [`Buffer::add_string`].

use crate::heap::Gc;
use crate::number::{self, Number};
use crate::object::Str;
use crate::value::Value;
use crate::vm::{Throw, Vm};

/// The largest buffer that a state keeps for next time.
const MAX_KEPT: usize = 16 * 1024;
const MIN_CAPACITY: usize = 256;
/// No number is longer than this as `tostring` shows it.
const MAX_NUMBER_LENGTH: usize = 24;

pub(super) struct Buffer {
    bytes: Vec<u8>,
    /// How much of the capacity the heap has been charged for.
    charged: usize,
}

/// Lends `body` an empty buffer. It may run Lua code.
#[inline(always)]
pub(super) fn with_buffer<T>(
    vm: &mut Vm,
    body: impl FnOnce(&mut Vm, &mut Buffer) -> Result<T, Throw>,
) -> Result<T, Throw> {
    let mut buffer = Buffer {
        bytes: std::mem::take(&mut vm.scratch),
        charged: 0,
    };
    buffer.bytes.clear();
    let outcome = body(vm, &mut buffer);
    if buffer.charged > 0 {
        vm.heap.refund_foreign(buffer.charged);
    }
    if buffer.bytes.capacity() <= MAX_KEPT {
        vm.scratch = buffer.bytes;
    }
    outcome
}

/// Pushes what `fill` writes.
#[inline(always)]
pub(super) fn push_built(
    vm: &mut Vm,
    fill: impl FnOnce(&mut Vm, &mut Buffer) -> Result<(), Throw>,
) -> Result<Gc<Str>, Throw> {
    with_buffer(vm, |vm, buffer| {
        fill(vm, buffer)?;
        vm.push_bytes(&buffer.bytes)
    })
}

/// As [`push_built`], for a function's only result.
#[inline(always)]
pub(super) fn give_built(
    vm: &mut Vm,
    fill: impl FnOnce(&mut Vm, &mut Buffer) -> Result<(), Throw>,
) -> Result<usize, Throw> {
    push_built(vm, fill).map(|_| 1)
}

impl Buffer {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline(always)]
    pub(super) fn len(&self) -> usize {
        self.bytes.len()
    }

    /// The bytes so far, to which the caller may add up to `count` more.
    #[inline(always)]
    pub(super) fn room(&mut self, vm: &mut Vm, count: usize) -> Result<&mut Vec<u8>, Throw> {
        if self.lacks(count) {
            self.grow(vm, count)?;
        }
        Ok(&mut self.bytes)
    }

    #[inline(always)]
    fn lacks(&self, count: usize) -> bool {
        count > self.bytes.capacity() - self.len()
    }

    #[cold]
    fn grow(&mut self, vm: &mut Vm, count: usize) -> Result<(), Throw> {
        let old = self.bytes.capacity();
        let new = self
            .len()
            .saturating_add(count)
            .max(old + old / 2)
            .max(MIN_CAPACITY);
        if new > MAX_KEPT {
            vm.retrying(|vm| Ok(vm.heap.charge_foreign(new - self.charged)?))?;
            self.charged = new;
        }
        self.bytes
            .try_reserve_exact(new - self.len())
            .map_err(|_| Throw::Memory)
    }

    #[inline(always)]
    pub(super) fn add(&mut self, vm: &mut Vm, bytes: &[u8]) -> Result<(), Throw> {
        let out = self.room(vm, bytes.len())?;
        // The shortest pieces are the commonest, and are not worth a call to `memcpy`.
        match *bytes {
            [] => {}
            [byte] => out.push(byte),
            _ => out.extend_from_slice(bytes),
        }
        Ok(())
    }

    /// Adds a string that nothing else need keep alive.
    #[inline(always)]
    pub(super) fn add_string(&mut self, vm: &mut Vm, string: Gc<Str>) -> Result<(), Throw> {
        let bytes = string.bytes();
        if self.lacks(bytes.len()) {
            vm.push(string)?;
            self.grow(vm, bytes.len())?;
            vm.pop();
        }
        self.add(vm, bytes)
    }

    pub(super) fn add_number(&mut self, vm: &mut Vm, number: Number) -> Result<(), Throw> {
        let out = self.room(vm, MAX_NUMBER_LENGTH)?;
        match number {
            Number::Int(int) => number::write_int(out, int),
            Number::Float(float) => number::write_float(out, float),
        }
        Ok(())
    }

    /// Adds a string or a number, and says whether the value was one.
    #[inline(always)]
    pub(super) fn add_value(&mut self, vm: &mut Vm, value: Value) -> Result<bool, Throw> {
        match (value.as_str(), value.as_number()) {
            (Some(string), _) => self.add_string(vm, string)?,
            (_, Some(number)) => self.add_number(vm, number)?,
            _ => return Ok(false),
        }
        Ok(true)
    }
}
