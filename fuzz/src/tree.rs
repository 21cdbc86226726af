//! A program as a tree of text with holes, which knows just enough to be shrunk.

use std::fmt;

/// The comment between the code under test and the code that feeds it.
pub const HARNESS: &str = "// The harness.";

#[derive(Clone, Debug)]
pub struct Program {
    pub code: Node,
    /// The input: for each run of the kernel, a line of numbers.
    pub rounds: Vec<Vec<i64>>,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub kind: Kind,
    /// Each `@` stands for the next child. Children beyond the last `@` follow the text.
    pub text: String,
    pub children: Vec<Node>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// May give way to another expression of its type.
    Expression(Type),
    /// May be left out, as may a declaration.
    Statement,
    Fixed,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    Bool,
    Byte,
    Int,
    Long,
    Float,
    Double,
}

impl Program {
    /// The source, indented.
    pub fn text(&self) -> String {
        let (mut flat, mut text, mut depth) = (String::new(), String::new(), 0);
        self.code.write(&mut flat);
        for line in flat.lines().filter(|line| !line.is_empty()) {
            depth -= usize::from(line.starts_with('}'));
            text.extend(std::iter::repeat_n("  ", depth).chain([line, "\n"]));
            depth += usize::from(line.ends_with('{'));
        }
        text
    }

    pub fn input(&self) -> String {
        let line = |round: &Vec<i64>| round.iter().fold("1".to_owned(), |line, number| format!("{line} {number}"));
        self.rounds.iter().map(|round| line(round) + "\n").chain(["0\n".to_owned()]).collect()
    }
}

impl Node {
    pub fn expression(ty: Type, text: impl Into<String>, children: impl Into<Vec<Node>>) -> Node {
        Node { kind: Kind::Expression(ty), text: text.into(), children: children.into() }
    }

    pub fn statement(text: impl Into<String>, children: impl Into<Vec<Node>>) -> Node {
        Node { kind: Kind::Statement, text: text.into(), children: children.into() }
    }

    pub fn line(text: impl Into<String>) -> Node {
        Node::statement(text, [])
    }

    pub fn fixed(text: impl Into<String>, children: impl Into<Vec<Node>>) -> Node {
        Node { kind: Kind::Fixed, text: text.into(), children: children.into() }
    }

    pub fn list(children: Vec<Node>) -> Node {
        Node::fixed("", children)
    }

    fn write(&self, out: &mut String) {
        let (mut pieces, mut children) = (self.text.split('@'), self.children.iter());
        out.extend(pieces.next());
        for child in &mut children {
            child.write(out);
            out.extend(pieces.next());
        }
        if self.kind == Kind::Statement {
            out.push('\n');
        }
    }
}

impl Type {
    pub fn is_real(self) -> bool {
        matches!(self, Type::Float | Type::Double)
    }

    /// The type in which arithmetic on this one is done.
    pub fn promoted(self) -> Type {
        if matches!(self, Type::Bool | Type::Byte) { Type::Int } else { self }
    }
}

impl fmt::Display for Type {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(["bool", "byte", "int", "long", "float", "double"][*self as usize])
    }
}
