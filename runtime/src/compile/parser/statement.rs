//! Blocks, and the statements that do not steer control.

use super::Parser;
use crate::bytecode::fallible::TryGrow;
use crate::compile::emit::Expr;
use crate::syntax::{Error, Limit, Result, Token};

impl Parser<'_> {
    /// `block ::= {stat} [retstat]`, in the scope that is open.
    pub(super) fn statements(&mut self) -> Result<()> {
        while !self.at_block_end() {
            let is_last = self.token() == Token::Return;
            self.statement()?;
            if is_last {
                break;
            }
        }
        Ok(())
    }

    /// A block in a scope of its own.
    pub(super) fn block(&mut self) -> Result<()> {
        let outer = self.function.enter_block();
        self.statements()?;
        self.function.leave_block(outer)
    }

    fn at_block_end(&self) -> bool {
        self.at_scope_end() || self.token() == Token::Until
    }

    /// `until` does not count, since its condition sees the variables of the block.
    pub(super) fn at_scope_end(&self) -> bool {
        matches!(
            self.token(),
            Token::End | Token::Else | Token::Elseif | Token::Eof
        )
    }

    pub(super) fn statement(&mut self) -> Result<()> {
        self.enter_level()?;
        match self.token() {
            Token::Semicolon => self.advance(),
            Token::Do => self.do_statement(),
            Token::If => self.if_statement(),
            Token::While => self.while_statement(),
            Token::Repeat => self.repeat_statement(),
            Token::For => self.for_statement(),
            Token::Goto | Token::Break => self.goto_statement(),
            Token::DoubleColon => self.label_statement(),
            Token::Function => self.function_statement(),
            Token::Local => self.local_statement(),
            Token::Return => self.return_statement(),
            _ => self.expression_statement(),
        }?;
        self.function.end_statement();
        self.leave_level();
        Ok(())
    }

    /// `'do' block 'end'`
    fn do_statement(&mut self) -> Result<()> {
        let line = self.line();
        self.advance()?;
        self.block()?;
        self.close(Token::Do, Token::End, line)
    }

    /// `'function' Name {'.' Name} [':' Name] funcbody`
    fn function_statement(&mut self) -> Result<()> {
        let line = self.line();
        self.advance()?;
        let mut target = self.variable()?;
        let mut is_method = false;
        while !is_method && matches!(self.token(), Token::Dot | Token::Colon) {
            is_method = self.token() == Token::Colon;
            target = self.named_field(Expr::variable(target))?;
        }
        let closure = self.function_body(is_method, line)?;
        self.function.store(target, closure)?;
        self.function.code.attribute_last_to(line);
        Ok(())
    }

    /// `'local' namelist ['=' explist]`
    fn local_statement(&mut self) -> Result<()> {
        self.advance()?;
        if self.accept(Token::Function)? {
            return self.local_function();
        }
        self.declaration()?;
        let count = 1 + self.more_declarations()?;
        let values = match self.accept(Token::Assign)? {
            true => Some(self.expression_list()?),
            false => None,
        };
        self.function.push_exactly(count, values)?;
        self.function.activate(count);
        Ok(())
    }

    /// The `Name funcbody` after `local function`. The body sees the name.
    fn local_function(&mut self) -> Result<()> {
        self.declaration()?;
        self.function.activate(1);
        // The closure is left in the next register, which is the variable's.
        _ = self.function_body(false, self.line())?;
        self.function.mark_start_of_last(1);
        Ok(())
    }

    /// Reads the name of a new local variable.
    pub(super) fn declaration(&mut self) -> Result<()> {
        let name = self.name()?;
        self.function.declare(name)
    }

    /// `{',' Name}`. Returns how many names there were.
    pub(super) fn more_declarations(&mut self) -> Result<u32> {
        let mut count = 0;
        while self.accept(Token::Comma)? {
            self.declaration()?;
            count += 1;
        }
        Ok(count)
    }

    /// `'return' [explist] [';']`
    fn return_statement(&mut self) -> Result<()> {
        self.advance()?;
        let values = match self.at_block_end() || self.token() == Token::Semicolon {
            true => None,
            false => Some(self.expression_list()?),
        };
        self.function.return_values(values)?;
        self.accept(Token::Semicolon).map(drop)
    }

    /// `functioncall | varlist '=' explist`
    fn expression_statement(&mut self) -> Result<()> {
        let first = self.suffixed_expression()?;
        match self.token() {
            Token::Assign | Token::Comma => self.assignment(&first),
            _ => self.function.discard_results(&first),
        }
    }

    fn assignment(&mut self, first: &Expr) -> Result<()> {
        let mut earlier = Vec::new();
        let mut last = first.as_variable().ok_or(Error::NotAStatement)?;
        while self.accept(Token::Comma)? {
            earlier.try_push(last)?;
            let target = self.suffixed_expression()?.as_variable();
            if let Some(target) = target {
                self.function.guard_targets(&mut earlier, target)?;
            }
            // The reference counts each target as a level of nesting.
            self.function
                .check_limit(Limit::Nesting, self.depth + earlier.len())?;
            last = target.ok_or(Error::NotAStatement)?;
        }
        self.expect(Token::Assign)?;
        let values = self.expression_list()?;
        self.function.assign(&earlier, last, values)
    }
}
