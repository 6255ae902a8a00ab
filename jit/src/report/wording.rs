//! Exits and slow operations in plain words.

use grua_runtime::bytecode::{Indexed, Operand, Operation, Prototype};
use grua_runtime::value::Tag;

use crate::ir::Expected;

/// As `type`, but it tells integers from floats.
pub fn type_name(tag: Tag) -> &'static str {
    match tag {
        Tag::Int => "integer",
        Tag::Float => "float",
        _ => tag.name(),
    }
}

fn with_article(tag: Tag) -> String {
    match tag {
        Tag::Nil => "nil".into(),
        Tag::Int => "an integer".into(),
        Tag::Native => "a library function".into(),
        Tag::Pointer => "a light userdata".into(),
        _ => format!("a {}", type_name(tag)),
    }
}

/// The variable or field that the value in a register comes from.
fn name(source: &Prototype, pc: usize, register: u32) -> Option<String> {
    let described = source.describe_register(pc, register);
    let (_, name) = described.filter(|(kind, name)| *kind != "constant" && name != b"?")?;
    Some(format!("`{}`", String::from_utf8_lossy(&name)))
}

/// "`x` was an integer, then a string"
pub(super) fn type_change(
    source: &Prototype,
    pc: usize,
    expected: Expected,
    found: Option<Tag>,
) -> Option<String> {
    let subject = match expected.register {
        Some(register) => name(source, pc, register.into()),
        None => found.and_then(|_| name(source, pc + 1, source.operation(pc).destination()?)),
    };
    let (before, after) = (with_article(expected.tag), found.map(with_article));
    match (subject, after) {
        (Some(subject), Some(after)) => Some(format!("{subject} was {before}, then {after}")),
        (Some(subject), None) => Some(format!("{subject} was {before}, then something else")),
        (None, after) => Some(format!("a value was {before}, then {}", after?)),
    }
}

/// "arithmetic on `x` is not specialised"
pub(super) fn slow_operation(source: &Prototype, pc: usize) -> String {
    use Indexed::{Register, Upvalue};
    use Operation::*;
    let registers = |operands: [Operand; 2]| {
        let mut registers = Vec::from_iter(operands.into_iter().filter_map(Operand::register));
        registers.dedup();
        registers
    };
    let (action, registers) = match source.operation(pc) {
        Get { object, .. } => match object {
            Register(object) => ("reading from", vec![object]),
            Upvalue(_) => {
                return "reading a global or an upvalue's field is not specialised".into();
            }
        },
        Set { object, .. } => match object {
            Register(object) => ("writing to", vec![object]),
            Upvalue(_) => {
                return "writing a global or an upvalue's field is not specialised".into();
            }
        },
        Method { object, .. } => ("finding a method of", vec![object]),
        Length { from, .. } => ("the length of", vec![from]),
        Concat { first, last, .. } => ("concatenating", (first..=last).collect()),
        Compare { operands, .. } => ("comparing", registers(operands)),
        Arithmetic { operands, .. } => ("arithmetic on", registers(operands)),
        NewTable { .. } => return "making a table is not specialised".into(),
        Closure { .. } => return "making a closure is not specialised".into(),
        _ => return "an instruction is not specialised".into(),
    };
    let names: Vec<_> = registers
        .into_iter()
        .filter_map(|register| name(source, pc, register))
        .collect();
    let object = if names.is_empty() {
        "a value".into()
    } else {
        names.join(" and ")
    };
    format!("{action} {object} is not specialised")
}
