//! `string.format`.

use super::Shown;
use super::printf::{self, MAX_ESCAPE_LENGTH, MAX_NUMBER_LENGTH, Spec};
use crate::object::Event;
use crate::stdlib::buffer::{Buffer, give_built};
use crate::value::View;
use crate::vm::{Throw, Vm};

pub(super) fn format(vm: &mut Vm) -> Result<usize, Throw> {
    let mut format = vm.check_str(1)?.bytes();
    let mut position = 1;
    give_built(vm, |vm, buffer| {
        while let Some(escape) = format.iter().position(|&byte| byte == b'%') {
            let is_doubled = format.get(escape + 1) == Some(&b'%');
            let literal = escape + usize::from(is_doubled);
            buffer.add(vm, &format[..literal])?;
            format = &format[literal + 1..];
            if !is_doubled {
                position += 1;
                vm.arg_check(position <= vm.top(), position, "no value")?;
                let spec = Spec::read(&mut format).map_err(|error| vm.error(error.to_string()))?;
                convert(vm, buffer, &spec, position)?;
            }
        }
        buffer.add(vm, format)
    })
}

#[inline(always)]
fn convert(vm: &mut Vm, buffer: &mut Buffer, spec: &Spec, position: usize) -> Result<(), Throw> {
    match spec.conversion {
        b's' => return add_text(vm, buffer, spec, position),
        b'q' => return add_literal(vm, buffer, position),
        b'c' => spec.write_text(
            buffer.room(vm, MAX_NUMBER_LENGTH)?,
            &[vm.check_int(position)? as u8],
        ),
        b'd' | b'i' | b'o' | b'u' | b'x' | b'X' => {
            spec.write_int(buffer.room(vm, MAX_NUMBER_LENGTH)?, vm.check_int(position)?)
        }
        b'a' | b'A' | b'e' | b'E' | b'f' | b'g' | b'G' => spec.write_float(
            buffer.room(vm, MAX_NUMBER_LENGTH)?,
            vm.check_float(position)?,
        ),
        other => return Err(vm.error(format!("invalid option '%{}' to 'format'", Shown(other)))),
    }
    Ok(())
}

/// `%s`.
#[inline(always)]
fn add_text(vm: &mut Vm, buffer: &mut Buffer, spec: &Spec, position: usize) -> Result<(), Throw> {
    let value = vm.arg(position);
    if !spec.has_modifiers
        && vm.metamethod(value, Event::ToString).is_nil()
        && buffer.add_value(vm, value)?
    {
        return Ok(());
    }
    let string = vm.stringify(value)?;
    vm.put(position, string);
    let text = string.bytes();
    if !spec.has_modifiers {
        return buffer.add(vm, text);
    }
    vm.arg_check(!text.contains(&0), position, "string contains zeros")?;
    spec.write_text(buffer.room(vm, text.len().max(MAX_NUMBER_LENGTH))?, text);
    Ok(())
}

/// `%q`.
fn add_literal(vm: &mut Vm, buffer: &mut Buffer, position: usize) -> Result<(), Throw> {
    let value = vm.arg(position);
    match value.view() {
        View::Str(string) => return add_quoted(vm, buffer, string.bytes()),
        View::Int(int) => printf::quote_int(buffer.room(vm, MAX_NUMBER_LENGTH)?, int),
        View::Float(float) => printf::quote_float(buffer.room(vm, MAX_NUMBER_LENGTH)?, float),
        View::Nil | View::Bool(_) => {
            let text = vm.stringify(value)?;
            buffer.add_string(vm, text)?;
        }
        _ => return Err(vm.arg_error(position, "value has no literal form")),
    }
    Ok(())
}

fn add_quoted(vm: &mut Vm, buffer: &mut Buffer, mut text: &[u8]) -> Result<(), Throw> {
    buffer.add(vm, b"\"")?;
    while let Some(at) = text.iter().position(|&byte| !printf::is_quotable(byte)) {
        vm.check_interrupt()?;
        buffer.add(vm, &text[..at])?;
        printf::quote_byte(
            buffer.room(vm, MAX_ESCAPE_LENGTH)?,
            text[at],
            &text[at + 1..],
        );
        text = &text[at + 1..];
    }
    buffer.add(vm, text)?;
    buffer.add(vm, b"\"")
}
