//! Function bodies, and the names that reach from one function into another.

use std::mem;

use super::Parser;
use crate::bytecode::Prototype;
use crate::compile::emit::{Expr, Slot, Variable};
use crate::syntax::{Error, Result, Symbol, Token};

impl Parser<'_> {
    /// `chunk ::= block`
    pub fn chunk(&mut self) -> Result<Prototype> {
        self.function.is_vararg = true;
        self.function.capture(Symbol::ENV, Slot::Register(0))?;
        self.advance()?;
        self.statements()?;
        if self.token() != Token::Eof {
            return Err(Error::Expected(Token::Eof));
        }
        self.check_room_to_finish()?;
        self.function
            .finish(self.tokens.symbols(), &self.chunk_name)
    }

    /// `funcbody ::= '(' [parlist] ')' block 'end'`
    pub(super) fn function_body(&mut self, is_method: bool, line: u32) -> Result<Expr> {
        self.open_function(is_method, line)?;
        self.statements()?;
        self.close_function()
    }

    // A `Function` is large. Not inlining the two that move one keeps it out of the recursion.
    #[inline(never)]
    fn open_function(&mut self, is_method: bool, line: u32) -> Result<()> {
        self.enclosing.try_reserve(1)?;
        let nested = self.function.start_nested(line)?;
        self.enclosing
            .push(mem::replace(&mut self.function, nested));
        self.expect(Token::OpenParen)?;
        if is_method {
            self.function.declare(Symbol::SELF)?;
        }
        if self.token() != Token::CloseParen {
            self.parameters()?;
        }
        self.function.activate_parameters()?;
        self.expect(Token::CloseParen)
    }

    #[inline(never)]
    fn close_function(&mut self) -> Result<Expr> {
        self.function.last_line_defined = self.line();
        self.close(Token::Function, Token::End, self.function.line_defined)?;
        self.check_room_to_finish()?;
        let outer = self.enclosing.pop().expect("a function was opened");
        let mut nested = mem::replace(&mut self.function, outer);
        self.function
            .resume(&mut nested, &mut self.tokens, &self.chunk_name)
    }

    /// `parlist ::= {Name ','} (Name | '...')`
    fn parameters(&mut self) -> Result<()> {
        while !self.accept(Token::Ellipsis)? {
            if self.token() != Token::Name {
                return Err(Error::ParameterExpected);
            }
            self.declaration()?;
            if !self.accept(Token::Comma)? {
                return Ok(());
            }
        }
        self.function.is_vararg = true;
        Ok(())
    }

    /// Reads a name as a variable. One that is declared nowhere is a field of `_ENV`.
    pub(super) fn variable(&mut self) -> Result<Variable> {
        let name = self.name()?;
        if let Some(slot) = self.resolve(name)? {
            return Ok(Variable::Named(slot));
        }
        let environment = self
            .resolve(Symbol::ENV)?
            .expect("the main function has _ENV");
        let key = self.function.string(name)?;
        self.function.field(environment, key)
    }

    /// Finds the nearest variable of this name. If an enclosing function has it, each function from
    /// there inwards gets an upvalue for it.
    #[inline]
    fn resolve(&mut self, name: Symbol) -> Result<Option<Slot>> {
        if let Some(slot) = self.function.find(name) {
            return Ok(Some(slot));
        }
        let mut outwards = self.enclosing.iter().enumerate().rev();
        let found = outwards.find_map(|(level, function)| Some((level, function.find(name)?)));
        let Some((owner, mut slot)) = found else {
            return Ok(None);
        };
        self.enclosing[owner].share(slot);
        for function in &mut self.enclosing[owner + 1..] {
            slot = function.capture(name, slot)?;
        }
        self.function.capture(name, slot).map(Some)
    }
}
