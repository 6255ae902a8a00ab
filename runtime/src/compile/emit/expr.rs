//! Expressions that have been read but not yet used.
//!
//! The best code for an expression depends on what comes after it: `x + 1` may be an argument, a
//! condition, or the new value of a local variable. So the last step of each expression is left
//! open in an [`Expr`], and is completed by whichever method consumes that.

use super::constants::Literal;
use super::{Function, Jumps, Pc, Variable};
use crate::bytecode::{CONSTANT_BIT, Instruction, OpCode};
use crate::number::Number;
use crate::syntax::{Result, Symbol};

#[derive(Clone, Copy)]
#[must_use]
pub struct Expr {
    /// The result when control runs through to the end.
    pub(super) value: Value,
    /// The early exits of `or` and `and`, by the truth of the result.
    pub(super) if_true: Jumps,
    pub(super) if_false: Jumps,
}

// A tag of its own is quicker to test than one folded into `Variable`'s.
#[derive(Clone, Copy)]
#[repr(u32)]
pub(super) enum Value {
    Nil,
    Bool(bool),
    /// Numerals are kept out of the constant table for now, as they may be folded.
    Int(i64),
    Float(f64),
    Constant(u32),
    /// Not yet read, as it may be the target of an assignment.
    Variable(Variable),
    Register(u32),
    /// The result of this instruction, whose destination register is still open.
    Computed(Pc),
    /// True if this jump, which follows a comparison, is taken.
    Comparison(Pc),
    /// The results of this instruction, whose count is still open.
    Call(Pc),
    Vararg(Pc),
}

/// Expressions between commas. All but the last are in consecutive registers.
#[derive(Clone, Copy)]
pub struct ExprList {
    pub count: u32,
    pub last: Expr,
}

impl From<Value> for Expr {
    #[inline]
    fn from(value: Value) -> Expr {
        Expr {
            value,
            if_true: Jumps::NONE,
            if_false: Jumps::NONE,
        }
    }
}

impl Expr {
    pub fn nil() -> Expr {
        Value::Nil.into()
    }

    pub fn bool(value: bool) -> Expr {
        Value::Bool(value).into()
    }

    pub fn number(number: Number) -> Expr {
        match number {
            Number::Int(int) => Value::Int(int).into(),
            Number::Float(float) => Value::Float(float).into(),
        }
    }

    pub fn variable(variable: Variable) -> Expr {
        Value::Variable(variable).into()
    }

    pub fn register(register: u32) -> Expr {
        Value::Register(register).into()
    }

    /// The variable that this names, if it can be assigned to.
    pub fn as_variable(&self) -> Option<Variable> {
        match self.value {
            Value::Variable(variable) => Some(variable),
            _ => None,
        }
    }

    #[inline]
    pub(super) fn has_exits(&self) -> bool {
        !(self.if_true.is_empty() && self.if_false.is_empty())
    }
}

impl Function {
    pub fn string(&mut self, string: Symbol) -> Result<Expr> {
        Ok(Value::Constant(self.constants.index_of(Literal::String(string))?).into())
    }

    /// Reads a variable, and cuts multiple results down to one, as parentheses do.
    #[inline(always)]
    pub fn single(&mut self, expr: &mut Expr) -> Result<()> {
        match expr.value {
            Value::Variable(variable) => expr.value = self.read(variable)?,
            Value::Call(pc) => expr.value = Value::Register(self.code.at(pc).a()),
            Value::Vararg(pc) => {
                self.code.edit(pc, |vararg| vararg.with_b(2));
                expr.value = Value::Computed(pc);
            }
            _ => {}
        }
        Ok(())
    }

    /// As [`single`](Self::single), and also brings any early exits back together.
    #[inline(always)]
    pub fn single_without_exits(&mut self, expr: &mut Expr) -> Result<()> {
        if expr.has_exits() {
            *expr = Expr::register(self.in_register(*expr)?);
            return Ok(());
        }
        self.single(expr)
    }

    /// Puts the result on top of the temporaries, and returns its register.
    pub fn push(&mut self, mut expr: Expr) -> Result<u32> {
        self.single(&mut expr)?;
        self.release_value(expr.value);
        let register = self.reserve(1)?;
        self.place(&expr, register)?;
        Ok(register)
    }

    /// Puts the result in whichever register is cheapest, which may be a local variable's.
    pub(super) fn in_register(&mut self, mut expr: Expr) -> Result<u32> {
        self.single(&mut expr)?;
        match expr.value {
            Value::Register(register) if !expr.has_exits() => Ok(register),
            Value::Register(temporary) if temporary >= self.scope.active => {
                self.place(&expr, temporary)?;
                Ok(temporary)
            }
            _ => self.push(expr),
        }
    }

    /// Makes the result an RK operand: a constant if its index is small enough, or a register.
    pub(super) fn operand(&mut self, mut expr: Expr) -> Result<u32> {
        self.single_without_exits(&mut expr)?;
        let index = match expr.value {
            Value::Register(register) => return Ok(register),
            Value::Constant(index) => index,
            Value::Nil => self.constants.index_of(Literal::Nil)?,
            Value::Bool(value) => self.constants.index_of(Literal::Bool(value))?,
            Value::Int(int) => self.constants.index_of(Literal::Int(int))?,
            Value::Float(float) => self.constants.index_of(Literal::Float(float))?,
            _ => return self.push(expr),
        };
        if index < CONSTANT_BIT {
            return Ok(index | CONSTANT_BIT);
        }
        self.push(Value::Constant(index).into())
    }

    /// Puts the result of a [`single`](Self::single) expression in `register`, on every path.
    #[inline]
    pub(super) fn place(&mut self, expr: &Expr, register: u32) -> Result<()> {
        if let Value::Comparison(jump) = expr.value {
            let if_true = self.code.join(expr.if_true, Jumps::single(jump))?;
            return self.merge_exits(&Expr { if_true, ..*expr }, register);
        }
        self.load(expr.value, register)?;
        if expr.has_exits() {
            self.merge_exits(expr, register)?;
        }
        Ok(())
    }

    /// An exit that tested a value brings that value along. Any other exit stands for a boolean,
    /// and goes by way of an instruction that loads it.
    fn merge_exits(&mut self, expr: &Expr, register: u32) -> Result<()> {
        let code = &mut self.code;
        let (mut load_false, mut load_true) = (code.next_pc(), code.next_pc());
        if !(code.all_have_values(expr.if_true) && code.all_have_values(expr.if_false)) {
            let bypass = match expr.value {
                Value::Comparison(_) => Jumps::NONE,
                _ => code.jump()?,
            };
            load_false = code.abc(OpCode::LoadBool, register, 0, 1)?;
            load_true = code.abc(OpCode::LoadBool, register, 1, 0)?;
            code.land(bypass)?;
        }
        let end = code.label();
        code.deliver(expr.if_false, register, end, load_false)?;
        code.deliver(expr.if_true, register, end, load_true)
    }

    /// Puts a single value that is no comparison in `register`.
    pub(super) fn load(&mut self, value: Value, register: u32) -> Result<()> {
        match value {
            Value::Computed(pc) => self.code.edit(pc, |open| open.with_a(register)),
            Value::Register(source) if source == register => {}
            Value::Register(source) => _ = self.code.abc(OpCode::Move, register, source, 0)?,
            Value::Nil => self.code.load_nil(register, 1)?,
            Value::Bool(value) => _ = self.code.abc(OpCode::LoadBool, register, value.into(), 0)?,
            Value::Constant(index) => self.load_constant(index, register)?,
            Value::Int(int) => self.load_literal(Literal::Int(int), register)?,
            Value::Float(float) => self.load_literal(Literal::Float(float), register)?,
            Value::Variable(_) | Value::Call(_) | Value::Vararg(_) | Value::Comparison(_) => {
                unreachable!("not a plain value")
            }
        }
        Ok(())
    }

    fn load_literal(&mut self, literal: Literal, register: u32) -> Result<()> {
        let index = self.constants.index_of(literal)?;
        self.load_constant(index, register)
    }

    fn load_constant(&mut self, index: u32, register: u32) -> Result<()> {
        if index <= Instruction::MAX_BX {
            self.code
                .emit(Instruction::abx(OpCode::LoadK, register, index))?;
        } else {
            self.code
                .emit(Instruction::abx(OpCode::LoadKx, register, 0))?;
            self.code.emit(Instruction::extra_arg(index))?;
        }
        Ok(())
    }

    /// Emits an instruction whose destination is chosen later.
    #[inline]
    pub(super) fn compute(&mut self, op: OpCode, b: u32, c: u32) -> Result<Value> {
        self.code.abc(op, 0, b, c).map(Value::Computed)
    }

    #[inline]
    pub(super) fn release_value(&mut self, value: Value) {
        if let Value::Register(register) = value {
            self.release(register);
        }
    }
}
