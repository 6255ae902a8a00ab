//! Calls, `...` and `return`: where the number of values is not always one.
//!
//! Instructions hold a count of values plus one, which leaves zero for "as many as there are".

use super::expr::Value;
use super::{Expr, ExprList, Function};
use crate::bytecode::OpCode;
use crate::syntax::{Error, Result};

pub(super) const ALL_VALUES: u32 = 0;

const fn exactly(count: u32) -> u32 {
    count + 1
}

impl Expr {
    /// Whether the expression can give any number of values.
    pub(super) fn is_multiple(&self) -> bool {
        matches!(self.value, Value::Call(_) | Value::Vararg(_))
    }
}

impl Function {
    pub fn vararg(&mut self) -> Result<Expr> {
        if !self.is_vararg {
            return Err(Error::VarargOutsideVarargFunction);
        }
        Ok(Value::Vararg(self.code.abc(OpCode::Vararg, 0, exactly(0), 0)?).into())
    }

    /// Pushes the method `name` of `object` and then the object, and returns the first register.
    pub fn method(&mut self, object: Expr, name: Expr) -> Result<u32> {
        let object = self.in_register(object)?;
        self.release(object);
        let callee = self.reserve(2)?;
        let key = self.operand(name)?;
        self.code.abc(OpCode::SelfOp, callee, object, key)?;
        self.release(key);
        Ok(callee)
    }

    /// Lets the last expression of a list give all its values, if it can give several.
    pub fn expand(&mut self, last: &Expr) -> Result<()> {
        self.set_result_count(last, ALL_VALUES)
    }

    /// Calls the function in `callee` with the values above it and the [expanded](Self::expand)
    /// `last` argument.
    pub fn call(&mut self, callee: u32, last: Option<Expr>, line: u32) -> Result<Expr> {
        let arguments = match last {
            Some(last) if last.is_multiple() => ALL_VALUES,
            Some(last) => exactly(self.push(last)? - callee),
            None => exactly(self.top - 1 - callee),
        };
        let pc = self.code.abc(OpCode::Call, callee, arguments, exactly(1))?;
        self.code.attribute_last_to(line);
        self.top = callee + 1;
        Ok(Value::Call(pc).into())
    }

    /// Makes a statement of an expression, which must be a call.
    pub fn discard_results(&mut self, expr: &Expr) -> Result<()> {
        match expr.value {
            Value::Call(_) => self.set_result_count(expr, exactly(0)),
            _ => Err(Error::NotAStatement),
        }
    }

    pub fn return_values(&mut self, values: Option<ExprList>) -> Result<()> {
        let (first, count) = match values {
            None => (0, exactly(0)),
            Some(ExprList { count, last }) if last.is_multiple() => {
                self.expand(&last)?;
                if let (1, Value::Call(pc)) = (count, last.value) {
                    self.code.edit(pc, |call| call.with_op(OpCode::TailCall));
                }
                (self.scope.active, ALL_VALUES)
            }
            Some(ExprList { count: 1, last }) => (self.in_register(last)?, exactly(1)),
            Some(ExprList { count, last }) => {
                self.push(last)?;
                (self.scope.active, exactly(count))
            }
        };
        self.code.abc(OpCode::Return, first, count, 0).map(drop)
    }

    /// Completes a list so that it leaves `wanted` values, by dropping some or adding nils.
    pub fn push_exactly(&mut self, wanted: u32, values: Option<ExprList>) -> Result<()> {
        let given = values.map_or(0, |values| values.count);
        let missing = wanted.saturating_sub(given);
        match values {
            Some(ExprList { last, .. }) if last.is_multiple() => {
                self.set_result_count(&last, exactly((wanted + 1).saturating_sub(given)))?;
                self.reserve(missing)?;
            }
            _ => {
                if let Some(ExprList { last, .. }) = values {
                    self.push(last)?;
                }
                if missing > 0 {
                    let first = self.reserve(missing)?;
                    self.code.load_nil(first, missing)?;
                }
            }
        }
        self.top -= given.saturating_sub(wanted);
        Ok(())
    }

    /// Afterwards the first result has a register on top of the temporaries, whatever the count.
    fn set_result_count(&mut self, expr: &Expr, count: u32) -> Result<()> {
        match expr.value {
            Value::Call(pc) => self.code.edit(pc, |call| call.with_c(count)),
            Value::Vararg(pc) => {
                let first = self.reserve(1)?;
                self.code
                    .edit(pc, |vararg| vararg.with_a(first).with_b(count));
            }
            _ => {}
        }
        Ok(())
    }
}
