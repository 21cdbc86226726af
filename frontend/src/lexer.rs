//! Splits text into tokens. A token is a kind and a span; the parser reads the values of literals from the text.
//!
//! `f"a$x$b"` becomes `FormatOpen FormatText Dollar Name Dollar FormatText FormatClose`.

use crate::ast::BinaryOp;
use crate::diagnostic::{Reporter, Span};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Name,
    /// `void`, `bool`, `int` or `string`. The other type names are not reserved.
    Type,
    Number,
    String,
    FormatOpen,
    FormatText,
    FormatClose,
    Dollar,
    New,
    Class,
    Null,
    True,
    False,
    This,
    If,
    Else,
    For,
    While,
    Break,
    Continue,
    Return,
    Binary(BinaryOp),
    /// `=`, or an operator and `=`.
    Assign(Option<BinaryOp>),
    /// `++` or `--`.
    Step(BinaryOp),
    Bang,
    Tilde,
    Question,
    Colon,
    Semicolon,
    Comma,
    Dot,
    OpenParen,
    CloseParen,
    OpenBracket,
    CloseBracket,
    OpenBrace,
    CloseBrace,
    /// Text that has been reported.
    Error,
    End,
}

#[derive(Clone, Copy)]
pub struct Token {
    pub kind: Kind,
    pub span: Span,
}

struct Lexer<'a> {
    text: &'a str,
    file: u32,
    at: usize,
    tokens: Vec<Token>,
    /// The opening `$` of each f-string expression that is not yet closed.
    holes: Vec<Span>,
    reporter: &'a mut Reporter,
}

/// The tokens of a text of less than 4 GB. The last is `End`.
pub fn tokenize(text: &str, file: u32, reporter: &mut Reporter) -> Vec<Token> {
    let at = if text.starts_with('\u{feff}') { 3 } else { 0 };
    let mut lexer = Lexer { text, file, at, tokens: Vec::with_capacity(text.len() / 4), holes: Vec::new(), reporter };
    loop {
        lexer.skip_while(|byte| matches!(byte, b' ' | b'\t'..=b'\r'));
        if lexer.at == text.len() {
            break;
        }
        lexer.token();
    }
    let end = lexer.tokens.last().map_or(Span { file, start: 0, end: 0 }, |token| token.span.after());
    lexer.tokens.push(Token { kind: Kind::End, span: end });
    lexer.tokens
}

impl<'a> Lexer<'a> {
    fn token(&mut self) {
        let start = self.at;
        match self.rest() {
            [b'/', b'/', ..] => self.skip_while(|byte| byte != b'\n'),
            [b'/', b'*', ..] => self.block_comment(),
            [b'f', b'"', ..] => {
                self.take(2, Kind::FormatOpen);
                self.format_text(self.span(start));
            }
            [b'$', ..] if self.holes.pop().is_some() => {
                self.take(1, Kind::Dollar);
                self.format_text(self.span(start));
            }
            [b'"', ..] => self.string(),
            [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => self.number(),
            [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => self.word(),
            rest => match punctuation(rest) {
                Some((length, kind)) => {
                    if kind == Kind::Semicolon {
                        self.holes.clear();
                    }
                    self.take(length, kind);
                }
                None => self.stray(),
            },
        }
    }

    fn block_comment(&mut self) {
        let start = self.at;
        self.at += 2;
        match self.text[self.at..].find("*/") {
            Some(length) => self.at += length + 2,
            None => {
                self.reporter.error(self.span(start), "this comment is never closed").help("end it with `*/`");
                self.at = self.text.len();
                self.push(start, Kind::Error);
            }
        }
    }

    fn word(&mut self) {
        let start = self.at;
        self.skip_while(is_word);
        let kind = match &self.text[start..self.at] {
            "void" | "bool" | "int" | "string" => Kind::Type,
            "new" => Kind::New,
            "class" => Kind::Class,
            "null" => Kind::Null,
            "true" => Kind::True,
            "false" => Kind::False,
            "this" => Kind::This,
            "if" => Kind::If,
            "else" => Kind::Else,
            "for" => Kind::For,
            "while" => Kind::While,
            "break" => Kind::Break,
            "continue" => Kind::Continue,
            "return" => Kind::Return,
            word => {
                if word.starts_with('_') {
                    self.reporter.error(self.span(start), format!("the name `{word}` must start with a letter"));
                }
                Kind::Name
            }
        };
        self.push(start, kind);
    }

    /// Takes everything that looks like part of a number, so that a malformed one is reported whole.
    fn number(&mut self) {
        let start = self.at;
        let hexadecimal = matches!(self.rest(), [b'0', b'x' | b'X', ..]);
        loop {
            match self.rest() {
                [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] if !hexadecimal => self.at += 2,
                &[byte, ..] if is_word(byte) || byte == b'.' => self.at += 1,
                _ => return self.push(start, Kind::Number),
            }
        }
    }

    fn string(&mut self) {
        let start = self.at;
        self.at += 1;
        self.skip_text(false);
        if self.rest().first() == Some(&b'"') {
            self.at += 1;
            self.push(start, Kind::String);
        } else {
            self.unclosed_string(self.span(start));
        }
    }

    /// Reads the text of an f-string from just after `opener`, up to its next expression or its end.
    fn format_text(&mut self, opener: Span) {
        let start = self.at;
        self.skip_text(true);
        if self.at > start {
            self.push(start, Kind::FormatText);
        }
        match self.rest().first() {
            Some(b'"') => self.take(1, Kind::FormatClose),
            Some(b'$') => {
                self.take(1, Kind::Dollar);
                self.holes.push(self.span(self.at - 1));
            }
            _ => self.unclosed_string(opener.to(self.span(start))),
        }
    }

    fn skip_text(&mut self, format: bool) {
        loop {
            match self.rest() {
                [] | [b'"' | b'\n', ..] | [b'\r', b'\n', ..] => return,
                [b'\\', b'\\' | b'"', ..] => self.at += 2,
                [b'$', b'$', ..] => self.at += 2,
                [b'$', ..] if format => return,
                _ => self.at += 1,
            }
        }
    }

    fn unclosed_string(&mut self, span: Span) {
        match self.holes.pop() {
            Some(hole) => self
                .reporter
                .error(hole, "this `$` opens an expression that is never closed")
                .help("write `$x$` for the value of `x`, and `$$` for a dollar sign"),
            None => self.reporter.error(span, "this string is not closed on its line").help("end it with `\"`"),
        }
        self.holes.clear();
        self.push(span.start as usize, Kind::Error);
        // The string has most likely swallowed the end of its statement.
        if self.text[span.range()].trim_end().ends_with(';') {
            self.push(self.at, Kind::Semicolon);
        }
    }

    /// Reports a character that starts no token, and goes on with what was probably meant.
    fn stray(&mut self) {
        let start = self.at;
        let character = self.text[start..].chars().next().expect("the text has not ended");
        self.at += character.len_utf8();
        let span = self.span(start);
        let code = u32::from(character);
        match character {
            '“' | '”' | '‘' | '’' | '＂' | '\'' => {
                let (what, closers): (_, &[char]) = match character {
                    '\'' => ("a single quote", &['\'']),
                    '＂' => ("a full-width quote", &['＂', '"']),
                    '‘' | '’' => ("a curly quote", &['‘', '’', '\'']),
                    _ => ("a curly quote", &['“', '”', '"']),
                };
                let message = format!("`{character}` is {what}, which cannot start a string");
                self.reporter.error(span, message).help("strings stand between straight double quotes: `\"text\"`");
                let rest = &self.text[self.at..];
                let end = rest.char_indices().find(|(_, next)| *next == '\n' || closers.contains(next));
                self.at += end.map_or(rest.len(), |(length, next)| length + next.len_utf8());
                self.push(start, Kind::Error);
            }
            '！'..='～' if let Some((_, kind)) = punctuation(&[(code - 0xfee0) as u8]) => {
                let plain = char::from((code - 0xfee0) as u8);
                let name = match plain {
                    ';' => "semicolon",
                    ',' => "comma",
                    ':' => "colon",
                    '(' | ')' => "parenthesis",
                    _ => "character",
                };
                let message = format!("`{character}` is a full-width {name} (U+{code:04X})");
                self.reporter.error(span, message).help(format!("write `{plain}`"));
                self.push(start, kind);
            }
            _ if character.is_whitespace() || matches!(character, '\u{200b}'..='\u{200f}' | '\u{feff}') => {
                let message = format!("U+{code:04X} is an invisible character, not a plain space");
                self.reporter.error(span, message).help("delete it, or replace it with a space");
            }
            _ => {
                let shown = character.escape_debug();
                let error = self.reporter.error(span, format!("unexpected character `{shown}` (U+{code:04X})"));
                match character {
                    '#' => error.help("MX has no preprocessor, and comments start with `//`"),
                    '−' | '–' | '—' => error.help("the minus sign is `-`"),
                    _ if character.is_alphabetic() => error.help("names consist of ASCII letters, digits and `_`"),
                    _ => {}
                }
                if character.is_alphabetic() {
                    let rest = &self.text[self.at..];
                    self.at += rest.find(|next: char| !next.is_alphanumeric()).unwrap_or(rest.len());
                }
                self.push(start, Kind::Error);
            }
        }
    }

    fn rest(&self) -> &'a [u8] {
        &self.text.as_bytes()[self.at..]
    }

    fn skip_while(&mut self, skip: impl Fn(u8) -> bool) {
        self.at += self.rest().iter().take_while(|&&byte| skip(byte)).count();
    }

    fn span(&self, start: usize) -> Span {
        Span { file: self.file, start: start as u32, end: self.at as u32 }
    }

    fn push(&mut self, start: usize, kind: Kind) {
        self.tokens.push(Token { kind, span: self.span(start) });
    }

    fn take(&mut self, length: usize, kind: Kind) {
        self.at += length;
        self.push(self.at - length, kind);
    }
}

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

/// The length and kind of the operator or separator that starts `text`.
fn punctuation(text: &[u8]) -> Option<(usize, Kind)> {
    use BinaryOp::*;
    let assignable = |length: usize, op| match text.get(length) {
        Some(b'=') => (length + 1, Kind::Assign(Some(op))),
        _ => (length, Kind::Binary(op)),
    };
    Some(match text {
        [b'>', b'>', b'>', ..] => assignable(3, UShr),
        [b'>', b'>', ..] => assignable(2, Shr),
        [b'<', b'<', ..] => assignable(2, Shl),
        [b'+', b'+', ..] => (2, Kind::Step(Add)),
        [b'-', b'-', ..] => (2, Kind::Step(Sub)),
        [b'&', b'&', ..] => (2, Kind::Binary(And)),
        [b'|', b'|', ..] => (2, Kind::Binary(Or)),
        [b'=', b'=', ..] => (2, Kind::Binary(Eq)),
        [b'!', b'=', ..] => (2, Kind::Binary(Ne)),
        [b'<', b'=', ..] => (2, Kind::Binary(Le)),
        [b'>', b'=', ..] => (2, Kind::Binary(Ge)),
        [b'<', ..] => (1, Kind::Binary(Lt)),
        [b'>', ..] => (1, Kind::Binary(Gt)),
        [b'+', ..] => assignable(1, Add),
        [b'-', ..] => assignable(1, Sub),
        [b'*', ..] => assignable(1, Mul),
        [b'/', ..] => assignable(1, Div),
        [b'%', ..] => assignable(1, Rem),
        [b'&', ..] => assignable(1, BitAnd),
        [b'|', ..] => assignable(1, BitOr),
        [b'^', ..] => assignable(1, BitXor),
        [b'=', ..] => (1, Kind::Assign(None)),
        [b'!', ..] => (1, Kind::Bang),
        [b'~', ..] => (1, Kind::Tilde),
        [b'?', ..] => (1, Kind::Question),
        [b':', ..] => (1, Kind::Colon),
        [b';', ..] => (1, Kind::Semicolon),
        [b',', ..] => (1, Kind::Comma),
        [b'.', ..] => (1, Kind::Dot),
        [b'(', ..] => (1, Kind::OpenParen),
        [b')', ..] => (1, Kind::CloseParen),
        [b'[', ..] => (1, Kind::OpenBracket),
        [b']', ..] => (1, Kind::CloseBracket),
        [b'{', ..] => (1, Kind::OpenBrace),
        [b'}', ..] => (1, Kind::CloseBrace),
        _ => return None,
    })
}
