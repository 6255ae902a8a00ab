//! Recursive descent over Lua's grammar.
//!
//! Only nesting recurses, and every cycle of calls passes through [`Parser::enter_level`]. Lists,
//! chains of left-associative operators and suffixes, and `elseif` are loops.

mod control;
mod expression;
mod function;
mod statement;

use std::sync::Arc;

use super::emit::Function;
use crate::bytecode::Meter;
use crate::syntax::{Error, Limit, Result, Symbol, Token, Tokens};

const TOKENS_PER_READING: u32 = 1024;

pub(super) struct Parser<'src> {
    pub tokens: Tokens<'src>,
    chunk_name: Arc<[u8]>,
    /// The innermost function, and those around it from the outside in.
    function: Function,
    enclosing: Vec<Function>,
    depth: usize,
    /// How many tokens are left until the meter is told what is held.
    countdown: u32,
}

impl<'src> Parser<'src> {
    pub fn new(
        source: &'src [u8],
        chunk_name: Arc<[u8]>,
        depth: u32,
        meter: Meter<'src>,
    ) -> Result<Self> {
        Ok(Parser {
            tokens: Tokens::new(source, meter)?,
            chunk_name,
            function: Function::default(),
            enclosing: Vec::new(),
            depth: Limit::Nesting.max().min(depth as usize),
            countdown: TOKENS_PER_READING,
        })
    }

    #[inline]
    fn enter_level(&mut self) -> Result<()> {
        self.depth += 1;
        self.function.check_limit(Limit::Nesting, self.depth)
    }

    #[inline]
    fn leave_level(&mut self) {
        self.depth -= 1;
    }

    #[inline]
    fn token(&self) -> Token {
        self.tokens.current()
    }

    #[inline]
    fn line(&self) -> u32 {
        self.tokens.line()
    }

    /// Consumes the current token.
    fn advance(&mut self) -> Result<()> {
        self.function.code.line = self.line();
        self.countdown -= 1;
        if self.countdown == 0 {
            return self.read_meter_and_advance();
        }
        self.tokens.advance()
    }

    #[cold]
    fn read_meter_and_advance(&mut self) -> Result<()> {
        self.countdown = TOKENS_PER_READING;
        if self.tokens.meter().is_interrupted() {
            return Err(Error::Memory);
        }
        if self.tokens.meter().counts_memory() {
            self.check_memory(0)?;
        }
        self.tokens.advance()
    }

    /// Checks that there is room for `more` bytes beside those that are held.
    fn check_memory(&mut self, more: usize) -> Result<()> {
        let functions = self.enclosing.iter().chain([&self.function]);
        let held = functions.map(Function::size).sum::<usize>() + self.tokens.symbols().size();
        self.tokens
            .meter()
            .check(held + more)
            .map_err(|_| Error::Memory)
    }

    /// Checks that there is room for the names and strings that finishing the function copies.
    fn check_room_to_finish(&mut self) -> Result<()> {
        if self.tokens.meter().counts_memory() {
            self.check_memory(self.function.text_size(self.tokens.symbols()))?;
        }
        Ok(())
    }

    #[inline]
    fn accept(&mut self, token: Token) -> Result<bool> {
        let is_there = self.token() == token;
        if is_there {
            self.advance()?;
        }
        Ok(is_there)
    }

    #[inline]
    fn expect(&mut self, token: Token) -> Result<()> {
        if self.token() != token {
            return Err(Error::Expected(token));
        }
        self.advance()
    }

    /// Consumes the `closer` of a construct that began with `opener` at `line`.
    fn close(&mut self, opener: Token, closer: Token, line: u32) -> Result<()> {
        if self.token() != closer && self.line() != line {
            return Err(Error::Unclosed {
                opener,
                closer,
                line,
            });
        }
        self.expect(closer)
    }

    fn name(&mut self) -> Result<Symbol> {
        let name = self.tokens.symbol();
        self.expect(Token::Name)?;
        Ok(name)
    }
}
