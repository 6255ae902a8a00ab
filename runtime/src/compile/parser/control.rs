//! The statements that steer control: `if`, the loops, `goto` and labels.

use super::Parser;
use crate::compile::emit::{CONTROL_VALUES, Expr, ForKind, Jumps};
use crate::number::Number;
use crate::syntax::{Error, Result, Symbol, Token};

impl Parser<'_> {
    /// `'if' exp 'then' block {'elseif' exp 'then' block} ['else' block] 'end'`
    pub(super) fn if_statement(&mut self) -> Result<()> {
        let line = self.line();
        let mut to_end = Jumps::NONE;
        loop {
            if let Some(to_next_branch) = self.branch()? {
                let code = &mut self.function.code;
                if matches!(self.tokens.current(), Token::Else | Token::Elseif) {
                    let jump = code.jump()?;
                    to_end = code.join(to_end, jump)?;
                }
                code.land(to_next_branch)?;
            }
            if self.token() != Token::Elseif {
                break;
            }
        }
        if self.accept(Token::Else)? {
            self.block()?;
        }
        self.close(Token::If, Token::End, line)?;
        self.function.code.land(to_end)
    }

    /// `('if' | 'elseif') exp 'then' block`. Returns the jumps for a false condition.
    ///
    /// If the block starts with a `goto`, the condition itself makes that jump. If that is all of
    /// the block, a false condition needs no jump and nothing runs off the end: the result is
    /// `None`.
    fn branch(&mut self) -> Result<Option<Jumps>> {
        self.advance()?;
        let condition = self.expression()?;
        self.expect(Token::Then)?;
        let starts_with_goto = matches!(self.token(), Token::Goto | Token::Break);
        let mut exits = self.function.exit_if(starts_with_goto, condition)?;
        let outer = self.function.enter_block();
        if starts_with_goto {
            self.goto(exits)?;
            while self.accept(Token::Semicolon)? {}
            if self.at_scope_end() {
                return self.function.leave_block(outer).map(|()| None);
            }
            exits = self.function.code.jump()?;
        }
        self.statements()?;
        self.function.leave_block(outer)?;
        Ok(Some(exits))
    }

    /// `'while' exp 'do' block 'end'`
    pub(super) fn while_statement(&mut self) -> Result<()> {
        let line = self.line();
        self.advance()?;
        let start = self.function.code.label();
        let exits = self.loop_condition()?;
        let outer = self.function.enter_block();
        self.expect(Token::Do)?;
        self.block()?;
        let again = self.function.code.jump()?;
        self.function.code.send(again, start)?;
        self.close(Token::While, Token::End, line)?;
        self.function.leave_loop(outer)?;
        self.function.code.land(exits)
    }

    /// `'repeat' block 'until' exp`
    pub(super) fn repeat_statement(&mut self) -> Result<()> {
        let line = self.line();
        let start = self.function.code.label();
        let outer = self.function.enter_block();
        let loop_block = self.function.enter_block();
        self.advance()?;
        self.statements()?;
        self.close(Token::Repeat, Token::Until, line)?;
        let again = self.loop_condition()?;
        self.function.close_block_on(again);
        self.function.leave_block(loop_block)?;
        self.function.code.send(again, start)?;
        self.function.leave_loop(outer)
    }

    fn loop_condition(&mut self) -> Result<Jumps> {
        let condition = self.expression()?;
        self.function.loop_condition(condition)
    }

    /// `'for' (numeric | generic) 'do' block 'end'`
    pub(super) fn for_statement(&mut self) -> Result<()> {
        let line = self.line();
        let outer = self.function.enter_block();
        self.advance()?;
        let name = self.name()?;
        let (kind, step_line) = match self.token() {
            Token::Assign => {
                self.numeric_for(name)?;
                (ForKind::Numeric, line)
            }
            Token::Comma | Token::In => (ForKind::Generic, self.generic_for(name)?),
            _ => return Err(Error::ForKindExpected),
        };
        self.function.activate_control_values(kind)?;
        self.expect(Token::Do)?;

        let for_loop = self.function.open_for(kind)?;
        let loop_block = self.function.enter_block();
        let variables = self.function.activate_as_inputs()?;
        self.block()?;
        self.function.leave_block(loop_block)?;
        self.function.close_for(&for_loop, variables, step_line)?;

        self.close(Token::For, Token::End, line)?;
        self.function.leave_loop(outer)
    }

    /// `numeric ::= Name '=' exp ',' exp [',' exp]`, after the name.
    fn numeric_for(&mut self, name: Symbol) -> Result<()> {
        self.declare_loop_variables(Symbol::NUMERIC_FOR, name)?;
        for separator in [Token::Assign, Token::Comma] {
            self.expect(separator)?;
            let bound = self.expression()?;
            self.function.push(bound)?;
        }
        let step = match self.accept(Token::Comma)? {
            true => self.expression()?,
            false => Expr::number(Number::Int(1)),
        };
        self.function.push(step).map(drop)
    }

    /// `generic ::= namelist 'in' explist`, after the first name. Returns the line of the list.
    fn generic_for(&mut self, first_name: Symbol) -> Result<u32> {
        self.declare_loop_variables(Symbol::GENERIC_FOR, first_name)?;
        self.more_declarations()?;
        self.expect(Token::In)?;
        let line = self.line();
        let values = self.expression_list()?;
        self.function.push_exactly(CONTROL_VALUES, Some(values))?;
        Ok(line)
    }

    fn declare_loop_variables(&mut self, hidden: [Symbol; 3], first: Symbol) -> Result<()> {
        for name in hidden {
            self.function.declare(name)?;
        }
        self.function.declare(first)
    }

    pub(super) fn goto_statement(&mut self) -> Result<()> {
        let jumps = self.function.code.jump()?;
        self.goto(jumps)
    }

    /// `'goto' Name | 'break'`, as the destination of `jumps`.
    fn goto(&mut self, jumps: Jumps) -> Result<()> {
        let line = self.line();
        let is_break = self.token() == Token::Break;
        self.advance()?;
        let label = if is_break {
            Symbol::BREAK
        } else {
            self.name()?
        };
        self.function.goto(label, line, jumps)
    }

    /// `'::' Name '::'`, and the void statements after it.
    pub(super) fn label_statement(&mut self) -> Result<()> {
        let line = self.line();
        self.advance()?;
        let name = self.name()?;
        self.function.check_label_is_new(name)?;
        self.expect(Token::DoubleColon)?;
        let label = self.function.define_label(name, line)?;
        while matches!(self.token(), Token::Semicolon | Token::DoubleColon) {
            self.statement()?;
        }
        self.function.bind(label, self.at_scope_end())
    }
}
