//! Places in the source, and the inlined calls through which code came to be where it is.

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use cranelift_entity::entity_impl;
use cranelift_entity::packed_option::PackedOption;

/// A place in a source file. Lines and columns count from 1; line 0 means that the place is unknown.
#[derive(Clone, Copy, Debug, Default)]
pub struct Pos {
    pub file: u32,
    pub line: u32,
    pub column: u32,
    /// For debuggers alone. Comparisons ignore it, so that it steers no pass, and the text form leaves it out.
    pub inlined: PackedOption<Inlined>,
}

/// An index into [`Function::inlined`](crate::Function::inlined).
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Inlined(u32);
entity_impl!(Inlined, "inlined");

/// A call that was replaced by a copy of its callee.
#[derive(Clone, Debug)]
pub struct InlinedCall {
    pub callee: Arc<str>,
    pub declared: Pos,
    /// It may itself lie in an earlier inlined call.
    pub call: Pos,
    /// How many inlined calls are around it.
    pub depth: u32,
}

impl Pos {
    pub fn new(file: u32, line: u32, column: u32) -> Pos {
        Pos { file, line, column, inlined: None.into() }
    }

    pub fn is_known(self) -> bool {
        self.line != 0
    }

    fn place(self) -> (u32, u32, u32) {
        (self.file, self.line, self.column)
    }
}

impl PartialEq for Pos {
    fn eq(&self, other: &Pos) -> bool {
        self.place() == other.place()
    }
}

impl Eq for Pos {}

impl PartialOrd for Pos {
    fn partial_cmp(&self, other: &Pos) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Pos {
    fn cmp(&self, other: &Pos) -> Ordering {
        self.place().cmp(&other.place())
    }
}

impl Hash for Pos {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.place().hash(state);
    }
}
