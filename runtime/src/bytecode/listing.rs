//! A disassembly for people to read.

use std::fmt::{self, Display};

use super::{CONSTANT_BIT, Constant, Instruction, OpCode, Prototype, chunk_id};
use crate::number::write_float;

/// Lists a function and those nested in it. A row is an address, a source line, an instruction,
/// and the constants or the jump target that it refers to.
pub fn listing(proto: &Prototype) -> String {
    Listing(proto).to_string()
}

struct Listing<'a>(&'a Prototype);

impl Display for Listing<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let proto = self.0;
        writeln!(
            f,
            "function {}:{}-{} (parameters {}{}, registers {}, upvalues {})",
            String::from_utf8_lossy(&chunk_id(proto.source.as_deref().unwrap_or(b"=?"))),
            proto.line_defined,
            proto.last_line_defined,
            proto.num_params,
            if proto.is_vararg { "+" } else { "" },
            proto.max_stack,
            proto.upvalues.len(),
        )?;
        for (pc, &instruction) in proto.code.iter().enumerate() {
            let line = proto.lines.get(pc).map_or("-".into(), u32::to_string);
            let text = format!("{instruction:?}");
            match remarks(proto, pc, instruction).join(" ").as_str() {
                "" => writeln!(f, "{pc:>5} [{line}] {text}")?,
                remarks => writeln!(f, "{pc:>5} [{line}] {text:<20} ; {remarks}")?,
            }
        }
        proto
            .protos
            .iter()
            .try_for_each(|nested| write!(f, "\n{}", Listing(nested)))
    }
}

fn remarks(proto: &Prototype, pc: usize, instruction: Instruction) -> Vec<String> {
    use OpCode::*;
    let constant = |index: u32| proto.constants.get(index as usize).map(literal);
    match instruction.op() {
        Jmp | ForLoop | ForPrep | TForLoop => {
            vec![format!(
                "to {}",
                pc as i64 + 1 + i64::from(instruction.sbx())
            )]
        }
        LoadK => constant(instruction.bx()).into_iter().collect(),
        LoadKx => proto
            .code
            .get(pc + 1)
            .and_then(|next| constant(next.ax()))
            .into_iter()
            .collect(),
        NewTable | SetList | Closure | ExtraArg => Vec::new(),
        _ => [instruction.b(), instruction.c()]
            .into_iter()
            .filter_map(|operand| constant(operand.checked_sub(CONSTANT_BIT)?))
            .collect(),
    }
}

fn literal(constant: &Constant) -> String {
    match constant {
        Constant::Nil => "nil".into(),
        Constant::Bool(value) => value.to_string(),
        Constant::Int(value) => value.to_string(),
        Constant::Float(value) => {
            let mut text = Vec::new();
            write_float(&mut text, *value);
            String::from_utf8_lossy(&text).into_owned()
        }
        Constant::Str(bytes) => format!("\"{}\"", bytes.escape_ascii()),
    }
}
