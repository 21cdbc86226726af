//! Expressions, from the loosest operator to the tightest.

use super::{Parsed, Parser, Reported, literal};
use crate::ast::{BinaryOp, Expr, ExprKind, Link, UnaryOp};
use crate::diagnostic::Span;
use crate::lexer::Kind;

impl<'a> Parser<'a, '_> {
    pub(super) fn expression(&mut self) -> Parsed<Expr<'a>> {
        self.nested(|parser| {
            let target = parser.conditional()?;
            let Kind::Assign(op) = parser.peek() else { return Ok(target) };
            let at = parser.advance();
            let value = parser.expression()?;
            Ok(parser.node(target.span, ExprKind::Assign(parser.boxed(target), op, at, parser.boxed(value))))
        })
    }

    pub(super) fn conditional(&mut self) -> Parsed<Expr<'a>> {
        let condition = self.binary(0)?;
        if !self.eat(Kind::Question) {
            return Ok(condition);
        }
        let if_true = self.expression()?;
        self.expect(Kind::Colon, "`:`")?;
        let if_false = self.expression()?;
        Ok(self.node(condition.span, ExprKind::Conditional(self.arena.alloc([condition, if_true, if_false]))))
    }

    /// Operators that bind tighter than `floor`.
    fn binary(&mut self, floor: u8) -> Parsed<Expr<'a>> {
        let mut left = self.unary()?;
        while let Kind::Binary(first) = self.peek()
            && first.precedence() > floor
        {
            let mut links = self.list();
            while let Kind::Binary(op) = self.peek()
                && op.precedence() == first.precedence()
            {
                let at = self.advance();
                links.push(Link { op, at, right: self.binary(op.precedence())? });
            }
            left = self.node(left.span, ExprKind::Chain(self.boxed(left), links.into_bump_slice()));
        }
        Ok(left)
    }

    fn unary(&mut self) -> Parsed<Expr<'a>> {
        let at = self.span();
        let op = match self.peek() {
            // The sign is part of the literal, so that the least integer can be written.
            Kind::Binary(BinaryOp::Sub) if self.peek_at(1) == Kind::Number => {
                self.advance();
                let kind = literal::number(self.word(), true, self.reporter);
                return self.postfix(self.node(at, kind));
            }
            Kind::Step(op) => {
                let target = self.operand()?;
                return Ok(self.node(at, ExprKind::Step { op, at, prefix: true, target }));
            }
            Kind::Binary(BinaryOp::Add) => UnaryOp::Plus,
            Kind::Binary(BinaryOp::Sub) => UnaryOp::Minus,
            Kind::Bang => UnaryOp::Not,
            Kind::Tilde => UnaryOp::Complement,
            Kind::OpenParen if self.at_cast() => return self.cast(),
            _ => {
                let kind = self.primary()?;
                return self.postfix(self.node(at, kind));
            }
        };
        let operand = self.operand()?;
        Ok(self.node(at, ExprKind::Unary(op, operand)))
    }

    /// Takes a token, and the unary expression that it applies to.
    fn operand(&mut self) -> Parsed<&'a Expr<'a>> {
        self.advance();
        Ok(self.arena.alloc(self.nested(Self::unary)?))
    }

    /// Whether a cast in the style of C is next. A type name that is not reserved could be a variable in parentheses.
    fn at_cast(&self) -> bool {
        self.peek_at(2) == Kind::CloseParen
            && match &self.text[self.tokens[self.next + 1].span.range()] {
                "int" => true,
                "byte" | "long" | "float" | "double" => {
                    matches!(self.peek_at(3), Kind::Name | Kind::Number | Kind::OpenParen | Kind::This | Kind::Tilde)
                }
                _ => false,
            }
    }

    /// Reports a cast, and goes on with the conversion that was meant.
    fn cast(&mut self) -> Parsed<Expr<'a>> {
        let open = self.advance();
        let ty = self.word();
        let cast = open.to(self.span());
        let operand = self.operand()?;
        let text = &self.text[operand.span.range()];
        let text = if text.len() > 40 || text.contains('\n') { "…" } else { text };
        let parenthesized = text.starts_with('(') && text.ends_with(')') && text.matches('(').count() == 1;
        let call = if parenthesized { format!("{}{text}", ty.text) } else { format!("{}({text})", ty.text) };
        self.reporter.error(cast, format!("MX has no casts: a conversion is written `{call}`"));
        Ok(self.node(open, ExprKind::Call(ty, std::slice::from_ref(operand))))
    }

    fn postfix(&mut self, mut expr: Expr<'a>) -> Parsed<Expr<'a>> {
        loop {
            let kind = match self.peek() {
                Kind::Dot => {
                    self.advance();
                    let name = self.name()?;
                    if self.peek() == Kind::OpenParen {
                        ExprKind::MethodCall(self.boxed(expr), name, self.arguments()?)
                    } else {
                        ExprKind::Member(self.boxed(expr), name)
                    }
                }
                Kind::OpenBracket => {
                    let at = self.advance();
                    let index = self.expression()?;
                    self.expect(Kind::CloseBracket, "`]`")?;
                    ExprKind::Index(self.boxed(expr), at, self.boxed(index))
                }
                Kind::Step(op) => ExprKind::Step { op, at: self.advance(), prefix: false, target: self.boxed(expr) },
                _ => return Ok(expr),
            };
            expr = self.node(expr.span, kind);
        }
    }

    fn primary(&mut self) -> Parsed<ExprKind<'a>> {
        let kind = match self.peek() {
            Kind::Name | Kind::Type if self.peek_at(1) == Kind::OpenParen => {
                return Ok(ExprKind::Call(self.word(), self.arguments()?));
            }
            Kind::Name => return Ok(ExprKind::Name(self.word().text)),
            Kind::Number => return Ok(literal::number(self.word(), false, self.reporter)),
            Kind::New => return self.creation(),
            Kind::FormatOpen => return self.format(),
            Kind::OpenBrace => return Ok(ExprKind::Array(None, self.elements()?)),
            Kind::OpenParen => {
                self.advance();
                let inner = self.expression()?;
                self.expect(Kind::CloseParen, "`)`")?;
                return Ok(inner.kind);
            }
            Kind::String => {
                let span = self.span();
                self.string(Span { start: span.start + 1, end: span.end - 1, ..span }, false)
            }
            Kind::True => ExprKind::Bool(true),
            Kind::False => ExprKind::Bool(false),
            Kind::Null => ExprKind::Null,
            Kind::This => ExprKind::This,
            Kind::Error => ExprKind::Error,
            _ => return self.expected("an expression"),
        };
        self.advance();
        Ok(kind)
    }

    fn creation(&mut self) -> Parsed<ExprKind<'a>> {
        self.advance();
        let mut ty = self.base_type()?;
        let mut sizes = self.list();
        while self.eat(Kind::OpenBracket) {
            if self.peek() != Kind::CloseBracket {
                let size = self.expression()?;
                if sizes.len() < ty.dims as usize {
                    return self.fail(size.span, "a dimension with a size cannot follow one without");
                }
                sizes.push(size);
            }
            self.close_dimension(&mut ty)?;
        }
        if ty.dims == 0 {
            if self.peek() == Kind::OpenParen
                && let [first, ..] = self.arguments()?
            {
                self.reporter.error(first.span, "a constructor takes no arguments");
            }
            return Ok(ExprKind::NewObject(ty));
        }
        match (sizes.first(), self.peek()) {
            (None, Kind::OpenBrace) => Ok(ExprKind::Array(Some(ty), self.elements()?)),
            (None, _) => self.fail(ty.name.span.to(self.previous()), "a new array needs a size or a list of elements"),
            (Some(size), Kind::OpenBrace) => self.fail(size.span, "an array with a list of elements takes no size"),
            (Some(_), _) => Ok(ExprKind::NewArray(ty, sizes.into_bump_slice())),
        }
    }

    fn format(&mut self) -> Parsed<ExprKind<'a>> {
        self.advance();
        let mut parts = self.list();
        while !self.eat(Kind::FormatClose) {
            if self.eat(Kind::FormatText) {
                parts.push(Expr { kind: self.string(self.previous(), true), span: self.previous() });
            } else if self.eat(Kind::Dollar) {
                parts.push(self.expression()?);
                self.expect(Kind::Dollar, "`$` after the expression")?;
            } else {
                // The lexer has reported that the string is not closed.
                return Err(Reported);
            }
        }
        Ok(ExprKind::Format(parts.into_bump_slice()))
    }

    fn string(&mut self, span: Span, format: bool) -> ExprKind<'a> {
        let bytes = literal::unescape(&self.text[span.range()], span, format, self.reporter);
        ExprKind::String(self.arena.alloc_slice_copy(&bytes))
    }

    fn arguments(&mut self) -> Parsed<&'a [Expr<'a>]> {
        self.advance();
        self.separated(Kind::CloseParen, Self::expression)
    }

    fn elements(&mut self) -> Parsed<&'a [Expr<'a>]> {
        self.advance();
        self.separated(Kind::CloseBrace, Self::expression)
    }

    /// An expression that reaches from `start` to the last token taken.
    fn node(&self, start: Span, kind: ExprKind<'a>) -> Expr<'a> {
        Expr { kind, span: start.to(self.previous()) }
    }

    fn boxed(&self, expr: Expr<'a>) -> &'a Expr<'a> {
        self.arena.alloc(expr)
    }
}
