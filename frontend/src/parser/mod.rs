//! A recursive-descent parser. This file has the items and the token cursor.
//!
//! After an error the parser skips the statement, member or item that holds it. A skipped statement leaves a mark in
//! the tree, and the rest can still be checked. A skipped member or item could have declared anything, so then nothing
//! is checked.

mod expression;
mod literal;
mod statement;

use bumpalo::Bump;
use bumpalo::collections::Vec as List;

use crate::MAX_NESTING;
use crate::ast::{Class, Declaration, Function, Item, Linkage, Name, TypeName};
use crate::diagnostic::{Reporter, Span};
use crate::lexer::{Kind, Token, tokenize};

const MAX_DIMENSIONS: u32 = 255;

/// Says that the error is already with the reporter.
struct Reported;

type Parsed<T> = Result<T, Reported>;

struct Parser<'a, 'r> {
    text: &'a str,
    tokens: Vec<Token>,
    next: usize,
    depth: u32,
    /// Whether an item or member was lost.
    damaged: bool,
    arena: &'a Bump,
    reporter: &'r mut Reporter,
}

/// The items of all files in order, or `None` if syntax errors leave it unknown what the program declares.
pub fn parse<'a>(
    files: impl Iterator<Item = &'a str>,
    arena: &'a Bump,
    reporter: &mut Reporter,
) -> Option<Vec<Item<'a>>> {
    let mut items = Vec::new();
    let mut damaged = false;
    for (file, text) in (0..).zip(files) {
        if u32::try_from(text.len()).is_err() {
            reporter.error(Span { file, start: 0, end: 0 }, "a source file must be smaller than 4 GB");
            return None;
        }
        let tokens = tokenize(text, file, reporter);
        let mut parser = Parser { text, tokens, next: 0, depth: 0, damaged, arena, reporter };
        while parser.peek() != Kind::End {
            if !parser.eat(Kind::Semicolon) {
                items.extend(parser.declaring(Parser::item));
            }
        }
        damaged = parser.damaged;
    }
    (!damaged).then_some(items)
}

impl<'a> Parser<'a, '_> {
    fn item(&mut self) -> Parsed<Item<'a>> {
        if let Some(linkage) = self.linkage() {
            let word = self.word();
            if self.peek() != Kind::Class {
                let result = self.type_name()?;
                if self.peek_at(1) == Kind::OpenParen {
                    return self.function(Some(result), linkage).map(Item::Function);
                }
            }
            return self.fail(word.span, format!("only a function can be `{}`", word.text));
        }
        match (self.peek(), self.peek_at(1)) {
            (Kind::Class, _) => return self.class().map(Item::Class),
            (Kind::Type, _) | (Kind::Name, Kind::Name | Kind::OpenBracket) => {}
            (Kind::CloseBrace, _) if self.reporter.has_errors() => return Err(Reported),
            (Kind::CloseBrace, _) => return self.fail(self.span(), "this `}` closes nothing"),
            _ => return self.expected("a function, a class or a global variable"),
        }
        self.function_or_variables()
    }

    /// `export` and `extern` are not reserved. They are marks only before a type and a name.
    fn linkage(&self) -> Option<Linkage> {
        match (self.peek_at(1), self.peek_at(2)) {
            (Kind::Type | Kind::Class, _) | (Kind::Name, Kind::Name | Kind::OpenBracket) => {}
            _ => return None,
        }
        match &self.text[self.span().range()] {
            "export" => Some(Linkage::Export),
            "extern" => Some(Linkage::Extern),
            _ => None,
        }
    }

    fn function_or_variables(&mut self) -> Parsed<Item<'a>> {
        let ty = self.type_name()?;
        if self.peek_at(1) == Kind::OpenParen {
            return self.function(Some(ty), Linkage::Internal).map(Item::Function);
        }
        let declaration = self.declaration(ty)?;
        self.semicolon()?;
        Ok(Item::Globals(declaration))
    }

    fn class(&mut self) -> Parsed<Class<'a>> {
        self.advance();
        let name = self.name()?;
        let open = self.expect(Kind::OpenBrace, "`{`")?;
        let (mut fields, mut methods) = (self.list(), self.list());
        while !self.closes(open)? {
            if self.eat(Kind::Semicolon) {
                continue;
            }
            match self.declaring(Self::member) {
                Some(Item::Function(method)) => methods.push(method),
                Some(Item::Globals(declaration)) => fields.push(declaration),
                _ => {}
            }
        }
        if !self.eat(Kind::Semicolon) {
            self.reporter.error(self.previous().after(), "expected `;` after the class");
        }
        Ok(Class { name, fields: fields.into_bump_slice(), methods: methods.into_bump_slice() })
    }

    fn member(&mut self) -> Parsed<Item<'a>> {
        match (self.peek(), self.peek_at(1)) {
            _ if self.linkage().is_some() => {
                self.fail(self.span(), "a member of a class cannot be `export` or `extern`")
            }
            (Kind::Name, Kind::OpenParen) => self.function(None, Linkage::Internal).map(Item::Function),
            (Kind::Name | Kind::Type, _) => self.function_or_variables(),
            _ => self.expected("a field, a method or a constructor"),
        }
    }

    fn function(&mut self, result: Option<TypeName<'a>>, linkage: Linkage) -> Parsed<Function<'a>> {
        let name = self.name()?;
        self.advance();
        let params = self.separated(Kind::CloseParen, |parser| Ok((parser.type_name()?, parser.name()?)))?;
        if linkage == Linkage::Extern {
            if self.peek() == Kind::OpenBrace {
                let error = self.reporter.error(self.span(), "an `extern` function has its body in C");
                error.help("end the declaration with `;`, or write `export` for a function that C calls");
                return Err(Reported);
            }
            self.semicolon()?;
            return Ok(Function { result, name, params, body: &[], end: self.previous(), linkage });
        }
        if self.peek() == Kind::Semicolon {
            let error = self.reporter.error(name.span, format!("the function `{}` has no body", name.text));
            error.help(
                "a function may be called before its definition, so it needs no prototype; a C function is `extern`",
            );
            return Err(Reported);
        }
        let body = self.block()?;
        Ok(Function { result, name, params, body, end: self.previous(), linkage })
    }

    fn declaration(&mut self, ty: TypeName<'a>) -> Parsed<Declaration<'a>> {
        let mut variables = self.list();
        loop {
            let name = self.name()?;
            if self.peek() == Kind::OpenBracket {
                let (ty, name) = (ty.name.text, name.text);
                let error = self.reporter.error(self.span(), "the brackets of an array belong to its type");
                error.help(format!("write `{ty}[] {name} = new {ty}[size];`"));
                return Err(Reported);
            }
            let value = if self.eat(Kind::Assign(None)) { Some(self.expression()?) } else { None };
            variables.push((name, value));
            if !self.eat(Kind::Comma) {
                return Ok(Declaration { ty, variables: variables.into_bump_slice() });
            }
        }
    }

    fn type_name(&mut self) -> Parsed<TypeName<'a>> {
        let mut ty = self.base_type()?;
        while self.eat(Kind::OpenBracket) {
            if self.peek() == Kind::Number {
                let error = self.reporter.error(self.span(), "an array type has no size");
                error.help(format!("give the size to `new`: `{0}[] name = new {0}[size];`", ty.name.text));
                return Err(Reported);
            }
            self.close_dimension(&mut ty)?;
        }
        Ok(ty)
    }

    fn base_type(&mut self) -> Parsed<TypeName<'a>> {
        match self.peek() {
            Kind::Name | Kind::Type => Ok(TypeName { name: self.word(), dims: 0 }),
            _ => self.expected("a type"),
        }
    }

    fn close_dimension(&mut self, ty: &mut TypeName<'a>) -> Parsed<()> {
        let close = self.expect(Kind::CloseBracket, "`]`")?;
        ty.dims += 1;
        if ty.dims > MAX_DIMENSIONS {
            return self.fail(close, format!("an array has at most {MAX_DIMENSIONS} dimensions"));
        }
        Ok(())
    }

    fn name(&mut self) -> Parsed<Name<'a>> {
        let text = &self.text[self.span().range()];
        match self.peek() {
            Kind::Name => Ok(self.word()),
            Kind::Error => Err(Reported),
            _ if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_lowercase()) => {
                self.fail(self.span(), format!("expected a name, found the reserved word `{text}`"))
            }
            _ => self.expected("a name"),
        }
    }

    /// Items with commas between them, up to and including `close`. Between braces a comma may also come last.
    fn separated<T>(&mut self, close: Kind, item: impl Fn(&mut Self) -> Parsed<T>) -> Parsed<&'a [T]> {
        let mut items = self.list();
        while self.peek() != close || (close == Kind::CloseParen && !items.is_empty()) {
            items.push(item(self)?);
            if !self.eat(Kind::Comma) {
                break;
            }
        }
        self.expect(close, if close == Kind::CloseParen { "`,` or `)`" } else { "`,` or `}`" })?;
        Ok(items.into_bump_slice())
    }

    /// Takes the `}` that matches `open`, if it is next.
    fn closes(&mut self, open: Span) -> Parsed<bool> {
        if self.peek() != Kind::End {
            return Ok(self.eat(Kind::CloseBrace));
        }
        // Recovery from an earlier error may have taken the brace.
        if !self.damaged && self.tokens[self.next - 1].kind != Kind::Error {
            self.reporter.error(open, "this `{` is never closed");
        }
        self.damaged = true;
        Err(Reported)
    }

    /// A `;` that is missing at the end of a line or block is reported, and parsing goes on as if it were there.
    fn semicolon(&mut self) -> Parsed<()> {
        if self.eat(Kind::Semicolon) {
            return Ok(());
        }
        let gap = &self.text[self.previous().end as usize..self.span().start as usize];
        if !gap.contains('\n') && !matches!(self.peek(), Kind::CloseBrace | Kind::End) {
            return self.expected("`;`");
        }
        if self.tokens[self.next - 1].kind != Kind::Error {
            self.reporter.error(self.previous().after(), "expected `;` at the end of the statement");
        }
        Ok(())
    }

    /// Parses an item or member, and skips it on an error.
    fn declaring<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Option<T> {
        let parsed = self.recovering(parse);
        self.damaged |= parsed.is_none();
        parsed
    }

    /// Parses a construct that ends in `;` or `}`. On an error, skips to its end.
    fn recovering<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Option<T> {
        let start = self.next;
        let parsed = parse(self).ok();
        if parsed.is_none() && self.peek() != Kind::End {
            self.skip_construct(start);
        }
        parsed
    }

    fn skip_construct(&mut self, start: usize) {
        let failed = std::mem::replace(&mut self.next, start);
        let mut braces = 0;
        // How many semicolons may still belong to the head of a `for`.
        let mut in_head = 0;
        while self.peek() != Kind::End {
            let kind = self.peek();
            if kind == Kind::CloseBrace && braces == 0 && self.next >= failed && self.next > start {
                return;
            }
            self.advance();
            let ends = match kind {
                Kind::For => {
                    in_head = 2;
                    false
                }
                Kind::OpenBrace => {
                    (braces, in_head) = (braces + 1, 0);
                    false
                }
                Kind::CloseBrace => {
                    braces = (braces - 1).max(0);
                    !matches!(self.peek(), Kind::Semicolon | Kind::Comma | Kind::CloseParen)
                }
                Kind::Semicolon if in_head > 0 => {
                    in_head -= 1;
                    false
                }
                _ => kind == Kind::Semicolon,
            };
            if ends && braces == 0 && self.next > failed && self.peek() != Kind::Else {
                return;
            }
        }
        self.damaged = true;
    }

    /// Parses one level deeper. Past the limit, the rest of the file is given up.
    fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parsed<T>) -> Parsed<T> {
        if self.depth > MAX_NESTING {
            self.reporter.error(self.span(), format!("the code is nested more than {MAX_NESTING} levels deep"));
            self.next = self.tokens.len() - 1;
            self.damaged = true;
            return Err(Reported);
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    fn expect(&mut self, kind: Kind, what: &str) -> Parsed<Span> {
        if self.peek() == kind { Ok(self.advance()) } else { self.expected(what) }
    }

    fn expected<T>(&mut self, what: &str) -> Parsed<T> {
        let follows_error = self.next > 0 && self.tokens[self.next - 1].kind == Kind::Error;
        let found = match self.peek() {
            Kind::Error => return Err(Reported),
            _ if follows_error => return Err(Reported),
            Kind::End => "the end of the file".to_owned(),
            Kind::String | Kind::FormatOpen => "a string".to_owned(),
            _ => format!("`{}`", &self.text[self.span().range()]),
        };
        self.fail(self.span(), format!("expected {what}, found {found}"))
    }

    fn fail<T>(&mut self, span: Span, message: impl Into<String>) -> Parsed<T> {
        self.reporter.error(span, message);
        Err(Reported)
    }

    fn list<T>(&self) -> List<'a, T> {
        List::new_in(self.arena)
    }

    fn peek(&self) -> Kind {
        self.tokens[self.next].kind
    }

    fn peek_at(&self, ahead: usize) -> Kind {
        self.tokens.get(self.next + ahead).map_or(Kind::End, |token| token.kind)
    }

    fn span(&self) -> Span {
        self.tokens[self.next].span
    }

    fn previous(&self) -> Span {
        self.tokens[self.next - 1].span
    }

    /// Takes a token, which must not be the last.
    fn advance(&mut self) -> Span {
        self.next += 1;
        self.previous()
    }

    fn word(&mut self) -> Name<'a> {
        let span = self.advance();
        Name { text: &self.text[span.range()], span }
    }

    fn eat(&mut self, kind: Kind) -> bool {
        let found = self.peek() == kind;
        self.next += usize::from(found);
        found
    }
}
