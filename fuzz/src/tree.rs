//! A program as a tree of text with holes, which knows just enough to be shrunk.

use std::collections::BTreeSet;
use std::fmt;
use std::ops::Range;

use crate::construct::Construct;

/// The comments before and after the code under test.
pub const KERNEL: &str = "// The code under test.";
pub const HARNESS: &str = "// The harness.";
/// Stands in the code for the rounds, as a list of strings.
pub const ROUNDS: &str = "ROUNDS";

/// The names of the numbers in a round.
pub const INPUTS: [&str; 17] = [
    "seed", "tame", "gap", "n", "m", "p", "k", "w", "stride", "base", "hole", "far", "size", "rows", "columns",
    "share", "flaw",
];

#[derive(Clone, Debug)]
pub struct Program {
    pub code: Node,
    pub rounds: Vec<Round>,
    /// Whether its floats are meant to stay exact, so that `--fast-math` changes nothing.
    pub is_fast_math: bool,
    /// What the generator put into it.
    pub constructs: BTreeSet<Construct>,
}

/// The [`INPUTS`] for one run of the kernel.
#[derive(Clone, Copy, Debug)]
pub struct Round(pub [i64; INPUTS.len()]);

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
        let rounds: Vec<String> = self.rounds.iter().map(Round::literal).collect();
        for line in flat.replace(ROUNDS, &rounds.join(",\n")).lines().filter(|line| !line.is_empty()) {
            depth -= usize::from(line.starts_with('}'));
            text.extend(std::iter::repeat_n("  ", depth).chain([line, "\n"]));
            depth += usize::from(line.ends_with('{'));
        }
        text
    }
}

/// The numbers of the lines that hold the code under test.
pub fn tested_lines(text: &str) -> Range<usize> {
    let find = |comment| text.lines().take_while(|&line| line != comment).count() + 1;
    find(KERNEL)..find(HARNESS)
}

impl Round {
    pub fn find(&self, name: &str) -> Option<i64> {
        INPUTS.iter().position(|&input| input == name).map(|place| self.0[place])
    }

    pub fn get(&self, name: &str) -> i64 {
        self.find(name).expect("the name is one of `INPUTS`")
    }

    fn literal(&self) -> String {
        format!("\"{}\"", self.0.map(|number| format!("{number} ")).concat())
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
