//! Values as text and from text: `type`, `tostring`, `tonumber` and `print`.

use crate::heap::Gc;
use crate::object::{Intrinsic, Table};
use crate::system::{File, Standard};
use crate::value::{TYPE_NAMES, Value};
use crate::vm::{Throw, Vm};

/// `type` has its answers as upvalues, by basic type.
pub fn register_type(vm: &mut Vm, globals: Gc<Table>) -> Result<(), Throw> {
    let mut names = [Value::NIL; TYPE_NAMES.len()];
    for (value, name) in names.iter_mut().zip(TYPE_NAMES) {
        *value = vm.heap.new_string(name.as_bytes())?.into();
    }
    let function = vm.heap.new_native(type_of, Intrinsic::Type, &names, None)?;
    vm.set_raw_field(globals, "type", function)
}

fn type_of(vm: &mut Vm) -> Result<usize, Throw> {
    let tag = vm.check_any(1)?.tag();
    vm.give(vm.upvalue(tag.basic_type()))
}

pub fn tostring(vm: &mut Vm) -> Result<usize, Throw> {
    let value = vm.check_any(1)?;
    let text = vm.stringify(value)?;
    vm.give(text)
}

pub fn tonumber(vm: &mut Vm) -> Result<usize, Throw> {
    if vm.arg(2).is_nil() {
        let number = vm.check_any(1)?.to_number();
        return vm.give(number);
    }
    let base = vm.check_int(2)?;
    let text = vm
        .arg(1)
        .as_str()
        .ok_or_else(|| vm.arg_type_error(1, "string"))?;
    vm.arg_check((2..=36).contains(&base), 2, "base out of range")?;
    vm.give(parse_in_base(text.bytes(), base as u32))
}

/// An integer between optional spaces, which wraps around if it is too large.
fn parse_in_base(text: &[u8], base: u32) -> Option<i64> {
    let is_visible = |byte: &u8| !matches!(byte, b' ' | b'\t'..=b'\r');
    let (sign, digits) =
        match &text[text.iter().position(is_visible)?..=text.iter().rposition(is_visible)?] {
            [b'-' | b'+'] => return None,
            [b'-', digits @ ..] => (-1, digits),
            [b'+', digits @ ..] | digits => (1, digits),
        };
    let magnitude = digits.iter().try_fold(0i64, |sum, &digit| {
        Some(
            sum.wrapping_mul(base.into())
                .wrapping_add(char::from(digit).to_digit(base)?.into()),
        )
    });
    magnitude.map(|magnitude| magnitude.wrapping_mul(sign))
}

/// Converts with whatever the global `tostring` is. A failure to write is not an error.
pub fn print(vm: &mut Vm) -> Result<usize, Throw> {
    let (count, output) = (vm.top(), File::standard(Standard::Output));
    let convert = vm.field(vm.globals(), b"tostring")?;
    vm.push(convert)?;
    for position in 1..=count {
        let text = vm.call_with(convert, &[vm.arg(position)])?;
        let text = vm
            .coerce_to_string(text)?
            .ok_or_else(|| vm.error("'tostring' must return a string to 'print'"))?;
        if position > 1 {
            _ = output.write(b"\t");
        }
        _ = output.write(text.bytes());
    }
    _ = output.write(b"\n");
    _ = output.flush();
    Ok(0)
}
