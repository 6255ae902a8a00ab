//! `string.pack`, `packsize` and `unpack`.

use super::layout::{Error, Field, Kind, Layout, MAX_SIZE};
use crate::object::position::absolute;
use crate::stdlib::buffer::{Buffer, give_built};
use crate::value::Value;
use crate::vm::{Throw, Vm};

#[cold]
fn raise(vm: &mut Vm, error: Error) -> Throw {
    if error.blames_argument() {
        vm.arg_error(1, error.to_string())
    } else {
        vm.error(error.to_string())
    }
}

#[inline(always)]
fn next_field(vm: &mut Vm, layout: &mut Layout, offset: usize) -> Result<Option<Field>, Throw> {
    vm.check_interrupt()?;
    layout.next_field(offset).map_err(|error| raise(vm, error))
}

pub(super) fn pack(vm: &mut Vm) -> Result<usize, Throw> {
    let mut layout = Layout::new(vm.check_str(1)?.bytes());
    // The reference calls a missing value `nil` here, not "no value".
    vm.push(Value::NIL)?;
    let mut position = 1;
    give_built(vm, |vm, buffer| {
        while let Some(field) = next_field(vm, &mut layout, buffer.len())? {
            position += usize::from(field.kind != Kind::Padding);
            add_zeros(vm, buffer, field.gap)?;
            add_field(vm, buffer, &field, position)?;
        }
        Ok(())
    })
}

fn add_zeros(vm: &mut Vm, buffer: &mut Buffer, count: usize) -> Result<(), Throw> {
    buffer
        .room(vm, count)
        .map(|out| out.resize(out.len() + count, 0))
}

fn add_field(
    vm: &mut Vm,
    buffer: &mut Buffer,
    field: &Field,
    position: usize,
) -> Result<(), Throw> {
    match field.kind {
        Kind::Signed | Kind::Unsigned => {
            let int = vm.check_int(position)?;
            let problem = if field.kind == Kind::Signed {
                "integer overflow"
            } else {
                "unsigned overflow"
            };
            vm.arg_check(field.fits(int), position, problem)?;
            buffer
                .room(vm, field.size)
                .map(|out| field.write_int(out, int))
        }
        Kind::Float => {
            let float = vm.check_float(position)?;
            buffer
                .room(vm, field.size)
                .map(|out| field.write_float(out, float))
        }
        Kind::Fixed => {
            let text = vm.check_str(position)?.bytes();
            vm.arg_check(
                text.len() <= field.size,
                position,
                "string longer than given size",
            )?;
            buffer.add(vm, text)?;
            add_zeros(vm, buffer, field.size - text.len())
        }
        Kind::Counted => {
            let text = vm.check_str(position)?.bytes();
            vm.arg_check(
                field.fits(text.len() as i64),
                position,
                "string length does not fit in given size",
            )?;
            field.write_int(buffer.room(vm, field.size)?, text.len() as i64);
            buffer.add(vm, text)
        }
        Kind::Terminated => {
            let text = vm.check_str(position)?.bytes();
            vm.arg_check(!text.contains(&0), position, "string contains zeros")?;
            buffer.add(vm, text)?;
            add_zeros(vm, buffer, 1)
        }
        Kind::Padding => add_zeros(vm, buffer, field.size),
    }
}

pub(super) fn packsize(vm: &mut Vm) -> Result<usize, Throw> {
    let (mut layout, mut size) = (Layout::new(vm.check_str(1)?.bytes()), 0);
    while let Some(field) = next_field(vm, &mut layout, size)? {
        size += field.gap + field.size;
        vm.arg_check(size <= MAX_SIZE, 1, "format result too large")?;
        vm.arg_check(
            !matches!(field.kind, Kind::Counted | Kind::Terminated),
            1,
            "variable-length format",
        )?;
    }
    vm.give(size as i64)
}

pub(super) fn unpack(vm: &mut Vm) -> Result<usize, Throw> {
    let (mut layout, data) = (
        Layout::new(vm.check_str(1)?.bytes()),
        vm.check_str(2)?.bytes(),
    );
    let mut offset = absolute(vm.opt_int(3, 1)?, data).wrapping_sub(1);
    vm.arg_check(offset <= data.len(), 3, "initial position out of string")?;
    let take = |vm: &mut Vm, offset: &mut usize, count: usize| {
        let bytes = data.get(*offset..).and_then(|rest| rest.get(..count));
        let bytes = bytes.ok_or_else(|| vm.arg_error(2, "data string too short"))?;
        *offset += count;
        Ok::<_, Throw>(bytes)
    };
    let arguments = vm.top();
    while let Some(field) = next_field(vm, &mut layout, offset)? {
        offset += field.gap;
        let bytes = take(vm, &mut offset, field.size)?;
        if !vm.try_reserve_or_collect(2) {
            return Err(vm.error("stack overflow (too many results)"));
        }
        let read_int = |vm: &mut Vm| field.read_int(bytes).map_err(|error| raise(vm, error));
        let value: Value = match field.kind {
            Kind::Signed | Kind::Unsigned => read_int(vm)?.into(),
            Kind::Float => field.read_float(bytes).into(),
            Kind::Fixed => vm.new_string(bytes)?.into(),
            Kind::Counted => {
                let length = read_int(vm)? as usize;
                let text = take(vm, &mut offset, length)?;
                vm.new_string(text)?.into()
            }
            // As in the reference, the end of the data serves for a missing zero.
            Kind::Terminated => {
                let text = crate::bytecode::until_nul(&data[offset..]);
                offset += text.len() + 1;
                vm.new_string(text)?.into()
            }
            Kind::Padding => continue,
        };
        vm.push(value)?;
    }
    vm.push(offset as i64 + 1)?;
    Ok(vm.top() - arguments)
}
