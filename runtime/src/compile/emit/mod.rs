//! Builds the bytecode of one function, in the order in which the parser meets its parts.
//!
//! Registers are a stack. The local variables in scope are at the bottom, one register each, and
//! the temporaries of the current statement lie above them.

mod call;
mod code;
mod constants;
mod control;
mod expr;
mod goto;
mod operator;
mod scope;
mod table;
mod variable;

pub(super) use code::{Jumps, Pc};
pub(super) use control::{CONTROL_VALUES, ForKind};
pub(super) use expr::{Expr, ExprList};
pub(super) use operator::{BinaryOp, UnaryOp};
pub(super) use table::{Constructor, Key};
pub(super) use variable::{Slot, Variable};

use std::mem;
use std::sync::Arc;

use crate::bytecode::fallible::{TryGrow, try_boxed, try_map, try_shared, try_trimmed};
use crate::bytecode::{
    CONSTANT_BIT, Instruction, LocalVar, MAX_REGISTERS, OpCode, Prototype, UpvalueDesc,
};
use crate::syntax::{Error, Limit, Result, Symbols, Tokens};
use code::Code;
use constants::Constants;
use scope::Scope;

/// Even a function that uses no register gets this many.
const MIN_REGISTERS: u32 = 2;

/// A function whose text is being read.
#[derive(Default)]
pub(super) struct Function {
    pub code: Code,
    /// Zero for the main function.
    pub line_defined: u32,
    pub last_line_defined: u32,
    pub is_vararg: bool,
    parameters: u32,
    constants: Constants,
    scope: Scope,
    nested: Vec<Arc<Prototype>>,
    /// The first register that is not in use.
    top: u32,
    frame_size: u32,
}

impl Function {
    /// Starts a function that is written inside this one, which waits until `resume`.
    pub fn start_nested(&mut self, line_defined: u32) -> Result<Function> {
        Limit::Functions.check_room(self.nested.len())?;
        let mut nested = Function {
            line_defined,
            scope: self.scope.nested(),
            ..Function::default()
        };
        nested.take_over_from(self);
        Ok(nested)
    }

    /// Completes a nested function, and leaves a closure of it in a new register.
    pub fn resume(
        &mut self,
        nested: &mut Function,
        tokens: &mut Tokens,
        source: &Arc<[u8]>,
    ) -> Result<Expr> {
        self.take_over_from(nested);
        let register = self.reserve(1)?;
        let index = self.nested.len() as u32;
        self.code
            .emit(Instruction::abx(OpCode::Closure, register, index))?;
        let nested = try_shared(nested.finish(tokens.symbols(), source)?)?;
        let meter = tokens.meter();
        if meter.counts_memory() {
            meter.keep(nested.own_size()).map_err(|_| Error::Memory)?;
        }
        self.nested.try_push(nested)?;
        Ok(Expr::register(register))
    }

    /// The bytes that it holds so far, and those that finishing it adds to each constant and local.
    pub fn size(&self) -> usize {
        self.code.size() + self.constants.size() + self.scope.size()
    }

    /// The length of all the names and strings that its prototype will have copies of.
    pub fn text_size(&self, symbols: &Symbols) -> usize {
        let locals = self.scope.locals.iter().map(|local| local.name);
        let upvalues = self.scope.upvalues.iter().map(|upvalue| upvalue.name);
        let texts = locals.chain(upvalues).chain(self.constants.strings());
        texts.map(|symbol| symbols.text(symbol).len()).sum()
    }

    fn take_over_from(&mut self, other: &mut Function) {
        self.code.line = other.code.line;
        self.constants.take_cache_from(&mut other.constants);
    }

    /// Ends the function's outermost block, and moves its contents into a prototype.
    pub fn finish(&mut self, symbols: &Symbols, source: &Arc<[u8]>) -> Result<Prototype> {
        self.return_values(None)?;
        self.leave_outermost_block()?;
        let name = |symbol| try_boxed(symbols.text(symbol));
        let (code, lines) = mem::take(&mut self.code).finish()?;
        Ok(Prototype {
            source: Some(source.clone()),
            line_defined: self.line_defined,
            last_line_defined: self.last_line_defined,
            num_params: self.parameters as u8,
            is_vararg: self.is_vararg,
            max_stack: self.frame_size.max(MIN_REGISTERS) as u8,
            code,
            lines,
            constants: mem::take(&mut self.constants).finish(symbols)?,
            protos: try_trimmed(mem::take(&mut self.nested))?,
            upvalues: try_map(&self.scope.upvalues, |upvalue| {
                Ok(UpvalueDesc {
                    name: Some(name(upvalue.name)?),
                    in_stack: upvalue.in_stack,
                    index: upvalue.index,
                })
            })?,
            locals: try_map(&self.scope.locals, |local| {
                Ok(LocalVar {
                    name: name(local.name)?,
                    start_pc: local.start,
                    end_pc: local.end,
                })
            })?,
        })
    }

    /// Checks that `count` is within a limit whose message names this function.
    #[inline]
    pub fn check_limit(&self, limit: Limit, count: usize) -> Result<()> {
        if count <= limit.max() {
            return Ok(());
        }
        Err(Error::FunctionLimit {
            limit,
            function_line: self.line_defined,
        })
    }

    /// Frees every temporary.
    pub fn end_statement(&mut self) {
        debug_assert!(self.top >= self.scope.active);
        self.top = self.scope.active;
    }

    /// Takes the next `count` registers, and returns the first.
    #[inline]
    fn reserve(&mut self, count: u32) -> Result<u32> {
        self.make_room(count)?;
        self.top += count;
        Ok(self.top - count)
    }

    /// Makes the frame large enough for `count` registers above those in use.
    #[inline]
    fn make_room(&mut self, count: u32) -> Result<()> {
        if self.top + count > MAX_REGISTERS {
            return Err(Error::TooManyRegisters);
        }
        self.frame_size = self.frame_size.max(self.top + count);
        Ok(())
    }

    /// Gives up an operand that has been used, if it is a temporary. Temporaries are used from the
    /// top down, but those of one instruction can be released in any order.
    #[inline]
    fn release(&mut self, operand: u32) {
        if (self.scope.active..CONSTANT_BIT).contains(&operand) {
            self.top -= 1;
        }
    }
}
