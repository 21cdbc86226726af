//! Statements.

use super::{Parsed, Parser, Reported};
use crate::ast::{Expr, ExprKind, Stmt, StmtKind};
use crate::lexer::Kind;

impl<'a> Parser<'a, '_> {
    pub(super) fn block(&mut self) -> Parsed<&'a [Stmt<'a>]> {
        let open = self.expect(Kind::OpenBrace, "`{`")?;
        let mut statements = self.list();
        while !self.closes(open)? {
            let at = self.span();
            statements.push(self.recovering(Self::statement).unwrap_or(Stmt { kind: StmtKind::Error, at }));
        }
        Ok(statements.into_bump_slice())
    }

    /// What an `if`, an `else` or a loop controls: a block, or one statement with its labels.
    fn body(&mut self) -> Parsed<&'a [Stmt<'a>]> {
        if self.peek() == Kind::OpenBrace {
            return self.block();
        }
        let mut statements = self.list();
        loop {
            let statement = self.statement()?;
            statements.push(statement);
            if !matches!(statement.kind, StmtKind::Label(_)) {
                return Ok(statements.into_bump_slice());
            }
        }
    }

    fn statement(&mut self) -> Parsed<Stmt<'a>> {
        let at = self.span();
        let kind = self.nested(|parser| match (parser.peek(), parser.peek_at(1)) {
            (Kind::OpenBrace, _) => parser.block().map(StmtKind::Block),
            (Kind::If, _) => parser.if_chain(),
            (Kind::For, _) => parser.for_loop(),
            (Kind::While, _) => {
                parser.advance();
                let condition = Some(&*parser.arena.alloc(parser.condition()?));
                Ok(StmtKind::Loop { init: None, condition, step: None, body: parser.body()? })
            }
            (Kind::Name, Kind::Colon) => {
                let label = parser.word();
                parser.advance();
                Ok(StmtKind::Label(label))
            }
            (Kind::Else, _) => parser.fail(at, "this `else` follows no `if`"),
            (Kind::Class, _) => parser.misplaced("class"),
            _ => {
                let kind = parser.terminated()?;
                parser.semicolon()?;
                Ok(kind)
            }
        })?;
        Ok(Stmt { kind, at })
    }

    /// A statement that ends in `;`, without it.
    fn terminated(&mut self) -> Parsed<StmtKind<'a>> {
        if self.peek() == Kind::Semicolon {
            Ok(StmtKind::Block(&[]))
        } else if self.eat(Kind::Break) {
            Ok(StmtKind::Break)
        } else if self.eat(Kind::Continue) {
            Ok(StmtKind::Continue)
        } else if self.eat(Kind::Return) {
            let bare = matches!(self.peek(), Kind::Semicolon | Kind::CloseBrace);
            Ok(StmtKind::Return(if bare { None } else { Some(self.arena.alloc(self.expression()?)) }))
        } else if &self.text[self.span().range()] == "goto"
            && self.peek_at(1) == Kind::Name
            && !matches!(self.peek_at(2), Kind::Assign(None) | Kind::Comma)
        {
            self.advance();
            Ok(StmtKind::Goto(self.word()))
        } else {
            self.declaration_or_action()
        }
    }

    fn declaration_or_action(&mut self) -> Parsed<StmtKind<'a>> {
        match (self.peek(), self.peek_at(1), self.peek_at(2)) {
            (Kind::Type, Kind::OpenParen, _) => self.action(),
            (Kind::Type, ..) | (Kind::Name, Kind::Name, _) | (Kind::Name, Kind::OpenBracket, Kind::CloseBracket) => {
                let ty = self.type_name()?;
                if self.at_function() {
                    return self.misplaced("function");
                }
                self.declaration(ty).map(StmtKind::Declare)
            }
            _ => self.action(),
        }
    }

    /// Whether a name, a parameter list and a `{` come next.
    fn at_function(&self) -> bool {
        let in_list =
            |kind| matches!(kind, Kind::Name | Kind::Type | Kind::Comma | Kind::OpenBracket | Kind::CloseBracket);
        self.peek_at(1) == Kind::OpenParen && {
            let close = 2 + (2..).take_while(|&ahead| in_list(self.peek_at(ahead))).count();
            self.peek_at(close) == Kind::CloseParen && self.peek_at(close + 1) == Kind::OpenBrace
        }
    }

    fn misplaced<T>(&mut self, what: &str) -> Parsed<T> {
        let error = self.reporter.error(self.span(), format!("a {what} cannot be defined inside a function"));
        error.help("is a `}` missing before it?");
        self.damaged = true;
        Err(Reported)
    }

    /// An expression or a parallel assignment.
    fn action(&mut self) -> Parsed<StmtKind<'a>> {
        let first = self.expression()?;
        if self.peek() != Kind::Comma {
            return Ok(StmtKind::Expr(self.arena.alloc(first)));
        }
        if matches!(first.kind, ExprKind::Assign(..) | ExprKind::Step { .. }) {
            let error = self.reporter.error(self.span(), "MX has no comma operator");
            error.help("assign several variables at once with `i, j = i + 1, j - 1`");
            return Err(Reported);
        }
        let targets = self.more(first, Self::conditional)?;
        self.expect(Kind::Assign(None), "`=` after the targets of a parallel assignment")?;
        let first = self.expression()?;
        Ok(StmtKind::Parallel(targets, self.more(first, Self::expression)?))
    }

    /// `first`, and one more expression after each comma.
    fn more(&mut self, first: Expr<'a>, parse: fn(&mut Self) -> Parsed<Expr<'a>>) -> Parsed<&'a [Expr<'a>]> {
        let mut list = self.list();
        list.push(first);
        while self.eat(Kind::Comma) {
            list.push(parse(self)?);
        }
        Ok(list.into_bump_slice())
    }

    fn if_chain(&mut self) -> Parsed<StmtKind<'a>> {
        let mut arms = self.list();
        let otherwise = loop {
            self.advance();
            arms.push((self.condition()?, self.body()?));
            if !self.eat(Kind::Else) {
                break &[][..];
            }
            if self.peek() != Kind::If {
                break self.body()?;
            }
        };
        Ok(StmtKind::If(arms.into_bump_slice(), otherwise))
    }

    fn for_loop(&mut self) -> Parsed<StmtKind<'a>> {
        self.advance();
        self.expect(Kind::OpenParen, "`(`")?;
        let init = self.clause(Kind::Semicolon, "`;`", |parser| {
            Ok(Stmt { at: parser.span(), kind: parser.declaration_or_action()? })
        })?;
        let condition = self.clause(Kind::Semicolon, "`;`", Self::expression)?;
        let step =
            self.clause(Kind::CloseParen, "`)`", |parser| Ok(Stmt { at: parser.span(), kind: parser.action()? }))?;
        Ok(StmtKind::Loop { init, condition, step, body: self.body()? })
    }

    /// One optional part of the head of a `for`, and the token that ends it.
    fn clause<T>(&mut self, end: Kind, what: &str, parse: fn(&mut Self) -> Parsed<T>) -> Parsed<Option<&'a T>> {
        let part = if self.peek() == end { None } else { Some(&*self.arena.alloc(parse(self)?)) };
        self.expect(end, what)?;
        Ok(part)
    }

    fn condition(&mut self) -> Parsed<Expr<'a>> {
        self.expect(Kind::OpenParen, "`(`")?;
        let condition = self.expression()?;
        self.expect(Kind::CloseParen, "`)`")?;
        Ok(condition)
    }
}
