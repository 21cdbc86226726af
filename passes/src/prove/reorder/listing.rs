//! A piece of code as *statements* in loops, with no regard to what memory holds.
//!
//! A loop's variables and each load are symbols, so a statement's terms say what it does at any one point of the loops
//! around it. Branches become the statements' gates, and choices in their terms.
//!
//! ```text
//! for i { t = a[i]; if (t > 0) b[i] = t }      in {i}: load a[i], as the symbol t      in {i}, if 0 < t: b[i] = t
//! ```

use mxc_mir::loops::Loops;
use mxc_mir::{Block, Function, Value};
use smallvec::SmallVec;

use super::symbols::{Counterparts, Course, Vocabulary};
use crate::symbolic::cycle::Cycle;
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::heap::Location;
use crate::symbolic::step::{TermList, Values, Visit};
use crate::symbolic::term::{Term, Terms};

#[derive(Default)]
pub struct Listing<'a> {
    /// In the order in which they run at one point of the loops.
    pub statements: Vec<Statement<'a>>,
    /// Outer loops first.
    pub laps: Vec<Lap<'a>>,
    pub exits: Vec<Departure<'a>>,
}

/// An instruction that is more than total arithmetic.
pub struct Statement<'a> {
    /// For a store, its term is the value that is stored.
    pub visit: Visit<'a>,
    /// It runs just when all of these hold. They are sorted.
    pub gate: TermList<'a>,
    /// The laps around it, from the outermost.
    pub path: SmallVec<[usize; 4]>,
    /// The points of those laps, in a fixed order.
    pub space: TermList<'a>,
    /// For a load of a class that is stored to, the instruction of the first piece that it stands for.
    pub counterpart: Option<Value>,
}

/// One loop.
#[derive(Clone)]
pub struct Lap<'a> {
    pub course: Course,
    pub parent: Option<usize>,
    /// What holds in every iteration, the entry test included.
    pub gate: TermList<'a>,
    /// Whether there is a first iteration, if the test is at the top.
    pub entry_test: Option<Term<'a>>,
    /// Whether there is another iteration after this one.
    pub test: Term<'a>,
    /// For each parameter of the header: its symbol, its initial value and its next value.
    pub variables: Vec<[Term<'a>; 3]>,
}

/// A way out of the piece: an edge to a block, or a return.
#[derive(PartialEq)]
pub struct Departure<'a> {
    pub gate: TermList<'a>,
    pub target: Option<Block>,
    pub args: TermList<'a>,
}

/// The code to read.
pub struct Piece<'p, 'a> {
    pub function: &'p Function,
    pub loops: &'p Loops,
    /// In reverse postorder. Control enters at the first, with `args`.
    pub blocks: &'p [Block],
    pub args: TermList<'a>,
    /// The values that are at hand there, other than those that the scope knows.
    pub values: Values<'a>,
    pub counterparts: &'p Counterparts,
}

impl<'a> Lap<'a> {
    /// Its counter and its other induction variables, if it is entered where `facts` hold.
    pub fn cycle(&self, words: &Vocabulary<'_, 'a>, facts: Facts<'a>) -> Cycle<'a> {
        let place = (self.course.axis(), words.point(self.course));
        Cycle::of(&words.scope.terms, place, facts, self.variables.iter().copied(), [self.test])
    }
}

impl<'a> Statement<'a> {
    pub fn location(&self) -> Option<Location<'a>> {
        self.visit.location()
    }

    /// What holds where it runs, given what holds throughout.
    pub fn facts(&self, terms: &Terms<'a>, given: Facts<'a>) -> Facts<'a> {
        self.gate.iter().fold(given, |facts, &condition| facts.with(terms, condition, Source::Branch))
    }

    /// Whether this one runs wherever `other` does, given that their loops have the same ranges.
    pub fn runs_with(&self, other: &Statement<'a>) -> bool {
        self.gate.iter().all(|condition| other.gate.contains(condition))
    }
}
