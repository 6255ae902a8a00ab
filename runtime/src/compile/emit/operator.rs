//! Unary and binary operators, and constant folding.

use super::expr::Value;
use super::{Expr, Function, Jumps};
use crate::bytecode::{CONSTANT_BIT, OpCode};
use crate::number::{ArithOp, Number, arith};
use crate::syntax::Result;

#[derive(Clone, Copy)]
pub enum UnaryOp {
    Arith(ArithOp),
    Not,
    Length,
}

#[derive(Clone, Copy)]
pub enum BinaryOp {
    Arith(ArithOp),
    Concat,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    And,
    Or,
}

/// The instructions for arithmetic are numbered in the order of the operators.
fn opcode(op: ArithOp) -> OpCode {
    OpCode::ALL[OpCode::Add as usize + op as usize]
}

impl Expr {
    fn as_number(&self) -> Option<Number> {
        match self.value {
            _ if self.has_exits() => None,
            Value::Int(int) => Some(Number::Int(int)),
            Value::Float(float) => Some(Number::Float(float)),
            _ => None,
        }
    }
}

/// The result of an operation on two numerals. What would raise an error is left for run time, and
/// so are divisions by zero and the floats that `==` does not identify: NaN and the zeros.
fn fold(op: ArithOp, left: &Expr, right: &Expr) -> Option<Expr> {
    let (left, right) = (left.as_number()?, right.as_number()?);
    if matches!(op, ArithOp::Div | ArithOp::IDiv | ArithOp::Mod) && right.to_float() == 0.0 {
        return None;
    }
    match arith(op, left, right).ok()? {
        Number::Float(float) if float.is_nan() || float == 0.0 => None,
        result => Some(Expr::number(result)),
    }
}

impl Function {
    pub fn unary(&mut self, op: UnaryOp, expr: &mut Expr, line: u32) -> Result<()> {
        let opcode = match op {
            UnaryOp::Not => return self.not(expr),
            UnaryOp::Length => OpCode::Len,
            UnaryOp::Arith(op) => {
                if let Some(folded) = fold(op, expr, expr) {
                    *expr = folded;
                    return Ok(());
                }
                opcode(op)
            }
        };
        let register = self.in_register(*expr)?;
        self.release(register);
        *expr = self.compute(opcode, register, 0)?.into();
        self.code.attribute_last_to(line);
        Ok(())
    }

    fn not(&mut self, expr: &mut Expr) -> Result<()> {
        self.single(expr)?;
        let value = match (expr.value, expr.value.known_truth()) {
            (_, Some(truth)) => Value::Bool(!truth),
            (Value::Comparison(jump), _) => {
                self.code.negate(jump);
                expr.value
            }
            (value, _) => {
                let register = self.last_use(value)?;
                self.compute(OpCode::Not, register, 0)?
            }
        };
        // The exits change places, and now stand for booleans instead of the values they tested.
        self.code.drop_values(expr.if_true);
        self.code.drop_values(expr.if_false);
        *expr = Expr {
            value,
            if_true: expr.if_false,
            if_false: expr.if_true,
        };
        Ok(())
    }

    /// Does what must be done with the left operand before any code for the right one.
    pub fn prepare_left(&mut self, op: BinaryOp, left: &mut Expr) -> Result<()> {
        *left = match op {
            BinaryOp::And => Expr {
                if_false: self.exit_if(false, *left)?,
                ..Expr::nil()
            },
            BinaryOp::Or => Expr {
                if_true: self.exit_if(true, *left)?,
                ..Expr::nil()
            },
            BinaryOp::Concat => Expr::register(self.push(*left)?),
            BinaryOp::Arith(_) if left.as_number().is_some() => return Ok(()),
            _ => match self.operand(*left)? {
                register @ ..CONSTANT_BIT => Expr::register(register),
                constant => Value::Constant(constant - CONSTANT_BIT).into(),
            },
        };
        Ok(())
    }

    /// Replaces a [prepared](Self::prepare_left) left operand with the result of the operation.
    pub fn binary(
        &mut self,
        op: BinaryOp,
        left: &mut Expr,
        right: &mut Expr,
        line: u32,
    ) -> Result<()> {
        *left = match op {
            BinaryOp::And | BinaryOp::Or => {
                self.single(right)?;
                Expr {
                    value: right.value,
                    if_true: self.code.join(right.if_true, left.if_true)?,
                    if_false: self.code.join(right.if_false, left.if_false)?,
                }
            }
            BinaryOp::Arith(op) => match fold(op, left, right) {
                Some(folded) => folded,
                None => self.operate(opcode(op), left, right, line)?,
            },
            BinaryOp::Concat => self.concat(left, right, line)?,
            _ => self.compare(op, left, right)?,
        };
        Ok(())
    }

    /// Uses up two operands. A numeral on the left has waited to be folded, so it comes second.
    fn operands(&mut self, left: &Expr, right: &Expr) -> Result<(u32, u32)> {
        let right = self.operand(*right)?;
        let left = self.operand(*left)?;
        self.release(left);
        self.release(right);
        Ok((left, right))
    }

    fn operate(&mut self, op: OpCode, left: &Expr, right: &Expr, line: u32) -> Result<Expr> {
        let (left, right) = self.operands(left, right)?;
        let result = self.compute(op, left, right)?;
        self.code.attribute_last_to(line);
        Ok(result.into())
    }

    /// `..` groups to the right, so a chain of them grows one instruction's range downwards.
    fn concat(&mut self, left: &Expr, right: &mut Expr, line: u32) -> Result<Expr> {
        self.single_without_exits(right)?;
        if let Value::Computed(pc) = right.value
            && self.code.at(pc).op() == OpCode::Concat
        {
            self.code.edit(pc, |chain| chain.with_b(chain.b() - 1));
            self.release_value(left.value);
            return Ok(*right);
        }
        let right = Expr::register(self.push(*right)?);
        self.operate(OpCode::Concat, left, &right, line)
    }

    fn compare(&mut self, op: BinaryOp, left: &Expr, right: &Expr) -> Result<Expr> {
        let (left, right) = self.operands(left, right)?;
        let (opcode, outcome, b, c) = match op {
            BinaryOp::Equal => (OpCode::Eq, true, left, right),
            BinaryOp::NotEqual => (OpCode::Eq, false, left, right),
            BinaryOp::Less => (OpCode::Lt, true, left, right),
            BinaryOp::LessEqual => (OpCode::Le, true, left, right),
            BinaryOp::Greater => (OpCode::Lt, true, right, left),
            BinaryOp::GreaterEqual => (OpCode::Le, true, right, left),
            _ => unreachable!("not a comparison"),
        };
        let jump = self.code.test_and_jump(opcode, outcome.into(), b, c)?;
        Ok(Value::Comparison(jump).into())
    }

    /// Branches on `expr`. Returns the jumps that are taken if its truth is `truth`; otherwise
    /// control goes on to the next instruction.
    pub fn exit_if(&mut self, truth: bool, mut expr: Expr) -> Result<Jumps> {
        self.single(&mut expr)?;
        let exit = match expr.value {
            Value::Comparison(jump) => {
                if !truth {
                    self.code.negate(jump);
                }
                Jumps::single(jump)
            }
            value if value.known_truth() == Some(!truth) => Jumps::NONE,
            value => self.test(value, truth)?,
        };
        let (leaving, staying) = match truth {
            true => (expr.if_true, expr.if_false),
            false => (expr.if_false, expr.if_true),
        };
        let leaving = self.code.join(leaving, exit)?;
        self.code.land(staying)?;
        Ok(leaving)
    }

    /// Emits a jump that is taken if the truth of `value` is `truth`.
    fn test(&mut self, value: Value, truth: bool) -> Result<Jumps> {
        let jump = match value {
            Value::Computed(pc) if self.code.at(pc).op() == OpCode::Not => {
                let negated = self.code.at(pc).b();
                self.code.remove_last();
                self.code
                    .test_and_jump(OpCode::Test, negated, 0, (!truth).into())
            }
            _ => {
                let register = self.last_use(value)?;
                self.code
                    .test_and_jump(OpCode::TestSet, 0, register, truth.into())
            }
        };
        jump.map(Jumps::single)
    }

    /// Gets a plain value into a register for the next instruction alone.
    fn last_use(&mut self, value: Value) -> Result<u32> {
        if let Value::Register(register) = value {
            self.release(register);
            return Ok(register);
        }
        self.make_room(1)?;
        self.load(value, self.top)?;
        Ok(self.top)
    }
}

impl Value {
    fn known_truth(self) -> Option<bool> {
        match self {
            Value::Nil => Some(false),
            Value::Bool(value) => Some(value),
            Value::Int(_) | Value::Float(_) | Value::Constant(_) => Some(true),
            _ => None,
        }
    }
}
