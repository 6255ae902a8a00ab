//! Exits and slow operations in plain words.

use grua_runtime::bytecode::{CONSTANT_BIT, OpCode, Prototype};
use grua_runtime::value::Tag;

use crate::cause::Expected;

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

/// The variable or field that an operand comes from.
fn name(source: &Prototype, pc: usize, operand: u32) -> Option<String> {
    let described = (operand < CONSTANT_BIT).then(|| source.describe_register(pc, operand))?;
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
        None => found.and_then(|_| name(source, pc + 1, source.code[pc].a())),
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
    use OpCode::*;
    let instruction = source.code[pc];
    let (a, b, c) = (instruction.a(), instruction.b(), instruction.c());
    let (action, operands) = match instruction.op() {
        GetTable => ("reading from", vec![b]),
        SetTable => ("writing to", vec![a]),
        GetTabUp => return "reading a global or an upvalue's field is not specialised".into(),
        SetTabUp => return "writing a global or an upvalue's field is not specialised".into(),
        SelfOp => ("finding a method of", vec![b]),
        Len => ("the length of", vec![b]),
        Concat => ("concatenating", (b..=c).collect()),
        Eq | Lt | Le => ("comparing", vec![b, c]),
        Unm | BNot => ("arithmetic on", vec![b]),
        _ => ("arithmetic on", vec![b, c]),
    };
    let names: Vec<_> = operands
        .iter()
        .filter_map(|&operand| name(source, pc, operand))
        .collect();
    let object = if names.is_empty() {
        "a value".into()
    } else {
        names.join(" and ")
    };
    format!("{action} {object} is not specialised")
}
