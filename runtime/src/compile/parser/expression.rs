//! Expressions: operators by precedence climbing, suffixes, and table constructors.

use super::Parser;
use crate::compile::emit::{BinaryOp, Constructor, Expr, ExprList, Key, UnaryOp, Variable};
use crate::number::ArithOp;
use crate::syntax::{Error, Result, Token};

/// How tightly an operator binds, from loosest to tightest.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Precedence {
    None,
    Or,
    And,
    Comparison,
    BitOr,
    BitXor,
    BitAnd,
    Shift,
    Concat,
    Sum,
    Product,
    Unary,
    Power,
}

impl Precedence {
    /// The right operand of an operator holds only operators that bind tighter than this.
    fn right_floor(self) -> Precedence {
        match self {
            // These two group to the right.
            Precedence::Concat => Precedence::Shift,
            Precedence::Power => Precedence::Unary,
            _ => self,
        }
    }
}

fn unary_operator(token: Token) -> Option<UnaryOp> {
    Some(match token {
        Token::Minus => UnaryOp::Arith(ArithOp::Unm),
        Token::Tilde => UnaryOp::Arith(ArithOp::BNot),
        Token::Not => UnaryOp::Not,
        Token::Hash => UnaryOp::Length,
        _ => return None,
    })
}

fn binary_operator(token: Token) -> Option<(BinaryOp, Precedence)> {
    use BinaryOp::Arith;
    Some(match token {
        Token::Or => (BinaryOp::Or, Precedence::Or),
        Token::And => (BinaryOp::And, Precedence::And),
        Token::Equal => (BinaryOp::Equal, Precedence::Comparison),
        Token::NotEqual => (BinaryOp::NotEqual, Precedence::Comparison),
        Token::Less => (BinaryOp::Less, Precedence::Comparison),
        Token::LessEqual => (BinaryOp::LessEqual, Precedence::Comparison),
        Token::Greater => (BinaryOp::Greater, Precedence::Comparison),
        Token::GreaterEqual => (BinaryOp::GreaterEqual, Precedence::Comparison),
        Token::Pipe => (Arith(ArithOp::BOr), Precedence::BitOr),
        Token::Tilde => (Arith(ArithOp::BXor), Precedence::BitXor),
        Token::Ampersand => (Arith(ArithOp::BAnd), Precedence::BitAnd),
        Token::ShiftLeft => (Arith(ArithOp::Shl), Precedence::Shift),
        Token::ShiftRight => (Arith(ArithOp::Shr), Precedence::Shift),
        Token::Concat => (BinaryOp::Concat, Precedence::Concat),
        Token::Plus => (Arith(ArithOp::Add), Precedence::Sum),
        Token::Minus => (Arith(ArithOp::Sub), Precedence::Sum),
        Token::Star => (Arith(ArithOp::Mul), Precedence::Product),
        Token::Slash => (Arith(ArithOp::Div), Precedence::Product),
        Token::DoubleSlash => (Arith(ArithOp::IDiv), Precedence::Product),
        Token::Percent => (Arith(ArithOp::Mod), Precedence::Product),
        Token::Caret => (Arith(ArithOp::Pow), Precedence::Power),
        _ => return None,
    })
}

impl Parser<'_> {
    #[inline]
    pub(super) fn expression(&mut self) -> Result<Expr> {
        self.expression_above(Precedence::None)
    }

    /// `explist ::= exp {',' exp}`
    pub(super) fn expression_list(&mut self) -> Result<ExprList> {
        let mut count = 1;
        loop {
            let last = self.expression()?;
            if !self.accept(Token::Comma)? {
                return Ok(ExprList { count, last });
            }
            self.function.push(last)?;
            count += 1;
        }
    }

    /// An expression, up to the first operator that binds no tighter than `floor`.
    fn expression_above(&mut self, floor: Precedence) -> Result<Expr> {
        self.enter_level()?;
        let mut expr = match unary_operator(self.token()) {
            Some(op) => self.unary_operation(op),
            None => self.simple_expression(),
        }?;
        while let Some((op, precedence)) = binary_operator(self.token())
            && precedence > floor
        {
            self.binary_operation(op, precedence, &mut expr)?;
        }
        self.leave_level();
        Ok(expr)
    }

    fn unary_operation(&mut self, op: UnaryOp) -> Result<Expr> {
        let line = self.line();
        self.advance()?;
        let mut expr = self.expression_above(Precedence::Unary)?;
        self.function.unary(op, &mut expr, line)?;
        Ok(expr)
    }

    fn binary_operation(
        &mut self,
        op: BinaryOp,
        precedence: Precedence,
        left: &mut Expr,
    ) -> Result<()> {
        let line = self.line();
        self.advance()?;
        self.function.prepare_left(op, left)?;
        let mut right = self.expression_above(precedence.right_floor())?;
        self.function.binary(op, left, &mut right, line)
    }

    fn simple_expression(&mut self) -> Result<Expr> {
        match self.token() {
            Token::Name | Token::OpenParen => self.suffixed_expression(),
            Token::OpenBrace => self.table_constructor(),
            Token::Function => {
                self.advance()?;
                self.function_body(false, self.line())
            }
            _ => self.literal(),
        }
    }

    /// `'nil' | 'true' | 'false' | Numeral | LiteralString | '...'`
    fn literal(&mut self) -> Result<Expr> {
        let expr = match self.token() {
            Token::Nil => Expr::nil(),
            Token::True => Expr::bool(true),
            Token::False => Expr::bool(false),
            Token::Number => Expr::number(self.tokens.number()),
            Token::String => self.function.string(self.tokens.symbol())?,
            Token::Ellipsis => self.function.vararg()?,
            _ => return Err(Error::ExpressionExpected),
        };
        self.advance()?;
        Ok(expr)
    }

    /// `(Name | '(' exp ')') {'.' Name | '[' exp ']' | ':' Name args | args}`
    pub(super) fn suffixed_expression(&mut self) -> Result<Expr> {
        let line = self.line();
        let mut expr = match self.token() {
            Token::Name => self.variable().map(Expr::variable),
            Token::OpenParen => self.parenthesised(),
            _ => Err(Error::ExpressionExpected),
        }?;
        loop {
            expr = match self.token() {
                Token::Dot => self.named_field(expr).map(Expr::variable),
                Token::OpenBracket => self.indexed_field(expr).map(Expr::variable),
                Token::Colon | Token::OpenParen | Token::OpenBrace | Token::String => {
                    self.call(expr, line)
                }
                _ => return Ok(expr),
            }?;
        }
    }

    fn parenthesised(&mut self) -> Result<Expr> {
        let line = self.line();
        self.advance()?;
        let mut expr = self.expression()?;
        self.close(Token::OpenParen, Token::CloseParen, line)?;
        self.function.single(&mut expr)?;
        Ok(expr)
    }

    /// `('.' | ':') Name`
    pub(super) fn named_field(&mut self, table: Expr) -> Result<Variable> {
        let table = self.function.table_slot(table)?;
        self.advance()?;
        let key = self.name_as_string()?;
        self.function.field(table, key)
    }

    fn indexed_field(&mut self, table: Expr) -> Result<Variable> {
        let table = self.function.table_slot(table)?;
        let key = self.bracketed_key()?;
        self.function.field(table, key)
    }

    fn name_as_string(&mut self) -> Result<Expr> {
        let name = self.name()?;
        self.function.string(name)
    }

    /// `'[' exp ']'`
    fn bracketed_key(&mut self) -> Result<Expr> {
        self.advance()?;
        let mut key = self.expression()?;
        self.function.single_without_exits(&mut key)?;
        self.expect(Token::CloseBracket)?;
        Ok(key)
    }

    /// `[':' Name] args`, after an expression that began at `line`.
    fn call(&mut self, target: Expr, line: u32) -> Result<Expr> {
        let callee = self.callee(target)?;
        let last_argument = match self.token() {
            Token::OpenParen => self.argument_list(line),
            Token::OpenBrace => self.table_constructor().map(Some),
            Token::String => self.literal().map(Some),
            _ => Err(Error::ArgumentsExpected),
        }?;
        self.function.call(callee, last_argument, line)
    }

    /// Pushes the function to call, and returns its register.
    fn callee(&mut self, target: Expr) -> Result<u32> {
        if !self.accept(Token::Colon)? {
            return self.function.push(target);
        }
        let name = self.name_as_string()?;
        self.function.method(target, name)
    }

    /// `'(' [explist] ')'`. Returns the last argument.
    fn argument_list(&mut self, line: u32) -> Result<Option<Expr>> {
        self.advance()?;
        if self.accept(Token::CloseParen)? {
            return Ok(None);
        }
        let last = self.expression_list()?.last;
        self.function.expand(&last)?;
        self.close(Token::OpenParen, Token::CloseParen, line)?;
        Ok(Some(last))
    }

    /// `'{' [field {(',' | ';') field} [',' | ';']] '}'`
    fn table_constructor(&mut self) -> Result<Expr> {
        let line = self.line();
        let mut constructor = self.function.open_table()?;
        self.advance()?;
        while self.token() != Token::CloseBrace {
            self.table_entry(&mut constructor)?;
            if !matches!(self.token(), Token::Comma | Token::Semicolon) {
                break;
            }
            self.advance()?;
        }
        self.close(Token::OpenBrace, Token::CloseBrace, line)?;
        self.function.close_table(&mut constructor)
    }

    /// `field ::= '[' exp ']' '=' exp | Name '=' exp | exp`
    fn table_entry(&mut self, constructor: &mut Constructor) -> Result<()> {
        self.function.start_entry(constructor)?;
        let key = self.table_key()?;
        let value = self.expression()?;
        match key {
            Some(key) => self.function.add_field(constructor, key, value),
            None => self.function.add_item(constructor, value),
        }
    }

    /// The key of a field and its `=`, if it has a key.
    fn table_key(&mut self) -> Result<Option<Key>> {
        let key = match self.token() {
            Token::OpenBracket => self.bracketed_key(),
            Token::Name if self.tokens.peek()? == Token::Assign => self.name_as_string(),
            _ => return Ok(None),
        }?;
        self.expect(Token::Assign)?;
        self.function.field_key(key).map(Some)
    }
}
