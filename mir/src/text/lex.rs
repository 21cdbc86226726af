//! A cursor over one line. A *word* is a keyword, a literal or a name, and may have quoted parts.

use rustc_hash::FxHashMap;

use super::{Error, literal};
use crate::{Pos, Type};

pub type Result<T> = std::result::Result<T, Error>;

/// Always stands at a token or at the end of the line, so a copy marks a place for an error.
#[derive(Clone, Copy)]
pub struct Line<'t> {
    number: u32,
    text: &'t str,
    rest: &'t str,
}

/// The lines that hold more than a comment.
pub fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    let start = |(text, number)| {
        let mut line = Line { number, text, rest: text };
        line.advance(0);
        line
    };
    text.lines().zip(1..=u32::MAX).map(start).filter(|line| !line.is_done())
}

impl<'t> Line<'t> {
    fn advance(&mut self, bytes: usize) {
        self.rest = self.rest[bytes..].trim_start();
    }

    pub fn is_done(&self) -> bool {
        self.rest.is_empty() || self.at(";")
    }

    pub fn at(&self, mark: &str) -> bool {
        self.rest.starts_with(mark)
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        let column = self.text[..self.text.len() - self.rest.len()].chars().count() + 1;
        Error { line: self.number, column: column as u32, message: message.into(), help: None }
    }

    pub fn expected(&self, what: &str) -> Error {
        let shown = self.peek().map_or(1, |word| word.chars().count().min(40));
        match self.is_done() {
            true => self.error(format!("expected {what}, found the end of the line")),
            false => {
                self.error(format!("expected {what}, found `{}`", String::from_iter(self.rest.chars().take(shown))))
            }
        }
    }

    /// Adds to an error about the next word the nearest of the `known` ones.
    pub fn suggest<'n>(&self, error: Error, known: impl IntoIterator<Item = &'n str>) -> Error {
        Error { help: self.peek().and_then(|word| crate::suggestion(word, known)), ..error }
    }

    pub fn eat(&mut self, mark: &str) -> bool {
        let found = self.at(mark);
        if found {
            self.advance(mark.len());
        }
        found
    }

    pub fn expect(&mut self, mark: &str) -> Result<()> {
        if self.eat(mark) { Ok(()) } else { Err(self.expected(&format!("`{mark}`"))) }
    }

    pub fn end(&self) -> Result<()> {
        if self.is_done() { Ok(()) } else { Err(self.expected("the end of the line")) }
    }

    /// The next word. There is none if a quote is left open.
    pub fn peek(&self) -> Option<&'t str> {
        let bytes = self.rest.as_bytes();
        let numeric = matches!(bytes, [b'0'..=b'9', ..] | [b'-', b'0'..=b'9' | b'i', ..]);
        let (mut length, mut quoted) = (0, false);
        while let Some(&byte) = bytes.get(length) {
            match byte {
                b'"' => quoted = !quoted,
                b'\\' if quoted => length += 1,
                b'+' | b'-' if numeric => {}
                _ if quoted || byte.is_ascii_alphanumeric() || b"_$.#".contains(&byte) => {}
                _ => break,
            }
            length += 1;
        }
        (length > 0 && !quoted).then(|| &self.rest[..length])
    }

    /// The next word as `read` understands it.
    pub fn read<T>(&mut self, what: &str, read: impl FnOnce(&'t str) -> Option<T>) -> Result<T> {
        let word = self.peek().ok_or_else(|| self.expected(what))?;
        let value = read(word).ok_or_else(|| self.expected(what))?;
        self.advance(word.len());
        Ok(value)
    }

    pub fn word(&mut self, what: &str) -> Result<&'t str> {
        self.read(what, Some)
    }

    pub fn keyword(&mut self, keyword: &str) -> bool {
        self.peek() == Some(keyword) && self.eat(keyword)
    }

    pub fn number(&mut self) -> Result<u32> {
        self.read("a number", |word| word.parse().ok())
    }

    /// A name's spelling, by which the text refers to it, and the name itself.
    pub fn name(&mut self) -> Result<(&'t str, String)> {
        self.read("a name", |word| Some((word, literal::read_name(word)?)))
    }

    pub fn declared<T: Copy>(&mut self, what: &str, names: &FxHashMap<String, T>) -> Result<T> {
        self.read(what, |word| names.get(word).copied())
            .map_err(|error| self.suggest(error, names.keys().map(String::as_str)))
    }

    /// Any type but `void`, which the text never spells.
    pub fn ty(&mut self) -> Result<Type> {
        self.read("a type", |word| Type::named(word).filter(|&ty| ty != Type::Void))
    }

    pub fn constant(&mut self, ty: Type) -> Result<i64> {
        let start = *self;
        literal::read_constant(ty, self.word("a constant")?)
            .ok_or_else(|| start.expected(&format!("a constant of type {ty}")))
    }

    /// `@line:column` or `@file:line:column`, if there is one.
    pub fn pos(&mut self) -> Result<Option<Pos>> {
        if !self.eat("@") {
            return Ok(None);
        }
        let first = self.number()?;
        self.expect(":")?;
        let second = self.number()?;
        Ok(Some(match self.eat(":") {
            true => Pos::new(first, second, self.number()?),
            false => Pos::new(0, first, second),
        }))
    }

    /// Items with commas between them, up to and including `close`.
    pub fn list<T>(&mut self, close: &str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            if !items.is_empty() && !self.eat(",") {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    pub fn bracketed<T>(&mut self, inside: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.expect("[")?;
        let value = inside(self)?;
        self.expect("]").map(|()| value)
    }
}
