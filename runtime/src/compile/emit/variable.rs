//! Reading from variables and fields, and assigning to them.

use super::expr::Value;
use super::{Expr, ExprList, Function};
use crate::bytecode::OpCode;
use crate::syntax::Result;

/// Where a name leads: to a register or an upvalue of the function.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Slot {
    Register(u8),
    Upvalue(u8),
}

/// Something that can be assigned to.
#[derive(Clone, Copy)]
pub enum Variable {
    Named(Slot),
    /// The key is an RK operand. It and the table hold on to their temporaries until the field is
    /// read, or until the end of an assignment.
    Field {
        table: Slot,
        key: u32,
    },
}

impl Function {
    /// Makes `expr` ready to be indexed. This comes before any code for the key.
    pub fn table_slot(&mut self, expr: Expr) -> Result<Slot> {
        match expr.value {
            Value::Variable(Variable::Named(slot)) => Ok(slot),
            _ => Ok(Slot::Register(self.in_register(expr)? as u8)),
        }
    }

    pub fn field(&mut self, table: Slot, key: Expr) -> Result<Variable> {
        let key = self.operand(key)?;
        Ok(Variable::Field { table, key })
    }

    pub(super) fn read(&mut self, variable: Variable) -> Result<Value> {
        match variable {
            Variable::Named(Slot::Register(register)) => Ok(Value::Register(register.into())),
            Variable::Named(Slot::Upvalue(index)) => {
                self.compute(OpCode::GetUpval, index.into(), 0)
            }
            Variable::Field { table, key } => {
                self.release(key);
                match table {
                    Slot::Upvalue(index) => self.compute(OpCode::GetTabUp, index.into(), key),
                    Slot::Register(register) => {
                        self.release(register.into());
                        self.compute(OpCode::GetTable, register.into(), key)
                    }
                }
            }
        }
    }

    pub fn store(&mut self, variable: Variable, mut expr: Expr) -> Result<()> {
        let source = match variable {
            Variable::Named(Slot::Register(register)) => {
                self.single(&mut expr)?;
                self.release_value(expr.value);
                return self.place(&expr, register.into());
            }
            Variable::Named(Slot::Upvalue(index)) => {
                let source = self.in_register(expr)?;
                self.code.abc(OpCode::SetUpval, source, index.into(), 0)?;
                source
            }
            Variable::Field { table, key } => {
                let source = self.operand(expr)?;
                let (op, table) = match table {
                    Slot::Register(register) => (OpCode::SetTable, register),
                    Slot::Upvalue(index) => (OpCode::SetTabUp, index),
                };
                self.code.abc(op, table.into(), key, source)?;
                source
            }
        };
        self.release(source);
        Ok(())
    }

    /// In `t[i], i = ...` the later target is stored first, yet the earlier one means the old `i`.
    /// If any of the `earlier` targets depends on `later` so, this gives them a copy to use.
    pub fn guard_targets(&mut self, earlier: &mut [Variable], later: Variable) -> Result<()> {
        let Variable::Named(overwritten) = later else {
            return Ok(());
        };
        let copy = self.top;
        let mut is_needed = false;
        for target in earlier {
            let Variable::Field { table, key } = target else {
                continue;
            };
            if *table == overwritten {
                *table = Slot::Register(copy as u8);
                is_needed = true;
            }
            if matches!(overwritten, Slot::Register(register) if *key == register.into()) {
                *key = copy;
                is_needed = true;
            }
        }
        if is_needed {
            self.push(Expr::variable(later))?;
        }
        Ok(())
    }

    /// Assigns `values` to the `earlier` targets and the `last` one, from right to left.
    pub fn assign(&mut self, earlier: &[Variable], last: Variable, values: ExprList) -> Result<()> {
        let count = earlier.len() as u32 + 1;
        if values.count == count {
            self.store(last, values.last)?;
        } else {
            self.push_exactly(count, Some(values))?;
            self.store(last, Expr::register(self.top - 1))?;
        }
        for &target in earlier.iter().rev() {
            self.store(target, Expr::register(self.top - 1))?;
        }
        Ok(())
    }
}
