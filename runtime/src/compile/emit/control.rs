//! Conditions and the instructions of loops.

use super::expr::Value;
use super::{Expr, Function, Jumps, Pc};
use crate::bytecode::{Instruction, OpCode};
use crate::syntax::Result;

/// The number of hidden variables of a `for` loop.
pub const CONTROL_VALUES: u32 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ForKind {
    Numeric,
    Generic,
}

/// A `for` loop whose body is being read.
pub struct ForLoop {
    kind: ForKind,
    /// The register of the first hidden variable.
    base: u32,
    /// Control enters the loop at its end, where the test is.
    entry: Jumps,
    body: Pc,
}

impl Function {
    /// Returns the jumps that are taken if the condition of a loop is false.
    pub fn loop_condition(&mut self, mut condition: Expr) -> Result<Jumps> {
        if let Value::Nil = condition.value {
            condition.value = Value::Bool(false);
        }
        self.exit_if(false, condition)
    }

    /// Makes `jumps` close the upvalues of the innermost block.
    pub fn close_block_on(&mut self, jumps: Jumps) {
        if self.block_has_captures() {
            self.code
                .close_upvalues(jumps, self.scope.block.first_local);
        }
    }

    /// Brings the hidden variables of a loop into scope, once their values have been pushed.
    pub fn activate_control_values(&mut self, kind: ForKind) -> Result<()> {
        if kind == ForKind::Generic {
            // The iterator is called on a copy of them.
            self.make_room(CONTROL_VALUES)?;
        }
        self.activate(CONTROL_VALUES);
        Ok(())
    }

    pub fn open_for(&mut self, kind: ForKind) -> Result<ForLoop> {
        let base = self.top - CONTROL_VALUES;
        let entry = match kind {
            ForKind::Numeric => self.loop_jump(OpCode::ForPrep, base)?,
            ForKind::Generic => self.code.jump()?,
        };
        Ok(ForLoop {
            kind,
            base,
            entry,
            body: self.code.next_pc(),
        })
    }

    /// Ends a loop with this many `variables`. Errors in stepping it are reported at `line`.
    pub fn close_for(&mut self, for_loop: &ForLoop, variables: u32, line: u32) -> Result<()> {
        let &ForLoop {
            kind,
            base,
            entry,
            body,
        } = for_loop;
        self.code.land(entry)?;
        let again = match kind {
            ForKind::Numeric => self.loop_jump(OpCode::ForLoop, base)?,
            ForKind::Generic => {
                self.code.abc(OpCode::TForCall, base, 0, variables)?;
                self.code.attribute_last_to(line);
                self.loop_jump(OpCode::TForLoop, base + 2)?
            }
        };
        self.code.attribute_last_to(line);
        self.code.send(again, body)
    }

    fn loop_jump(&mut self, op: OpCode, register: u32) -> Result<Jumps> {
        self.code
            .emit(Instruction::asbx(op, register, 0))
            .map(Jumps::single)
    }
}
