//! The symbols in which two pieces of code are compared, and the map that says which of them are shared.

use std::cell::RefCell;

use mxc_mir::{Block, Place, Type, Value};
use rustc_hash::FxHashMap;

use crate::symbolic::step::{Scope, TermList};
use crate::symbolic::term::{Head, Term};

/// Symbols are younger than every allocation, since a variable or a load may refer to any.
const AGE: u32 = 1 << 20;
/// The level of what a loop leaves behind. No other loop takes that for invariant.
const LEFT_BEHIND: u32 = 1 << 10;

const LAST: Head = Head::Ghost(1 << 18);

/// For the loops and values of one piece of code, their counterparts in the first piece. Whatever has no entry stands
/// for itself.
#[derive(Clone, Default, PartialEq)]
pub struct Counterparts {
    /// By header.
    pub loops: FxHashMap<Block, Course>,
    /// For the parameter of a header, a parameter. For a load, a load, or a store whose value it reads back.
    pub values: FxHashMap<Value, Value>,
}

/// What a loop runs over. An *axis* is named by the header of a loop in the first piece.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Course {
    Whole(Block),
    /// The start of each tile of the axis.
    Tiles(Block),
    /// The part of the axis that lies in the present tile.
    InTile(Block),
}

impl Course {
    pub fn axis(self) -> Block {
        let (Course::Whole(axis) | Course::Tiles(axis) | Course::InTile(axis)) = self;
        axis
    }
}

/// What the readings of both pieces have in common.
pub struct Vocabulary<'v, 'a> {
    pub scope: &'v Scope<'a>,
    /// The classes that either piece stores to. A load from any other is a term over the memory at the start.
    pub stored: Vec<Place>,
    /// Whether float operations count as associative.
    pub fast_math: bool,
    /// The point at which the symbols of each course are taken.
    points: RefCell<FxHashMap<Course, Term<'a>>>,
}

impl<'v, 'a> Vocabulary<'v, 'a> {
    pub fn new(scope: &'v Scope<'a>, stored: Vec<Place>, fast_math: bool) -> Self {
        Vocabulary { scope, stored, fast_math, points: RefCell::default() }
    }

    /// Makes a course known. Its level is the depth of the first loop that takes it.
    pub fn meet(&self, course: Course, depth: usize) {
        let mut points = self.points.borrow_mut();
        for course in [Course::Whole(course.axis()), course] {
            let age = AGE + 1 + points.len() as u32;
            points.entry(course).or_insert_with(|| self.scope.terms.point(depth as u32, age));
        }
    }

    pub fn point(&self, course: Course) -> Term<'a> {
        self.points.borrow()[&course]
    }

    /// The points of a set of loops in a fixed order, where a loop over tiles and one within them count as the whole.
    pub fn space(&self, mut points: TermList<'a>) -> TermList<'a> {
        let known = self.points.borrow();
        for (course, within) in known.iter().filter(|(course, _)| matches!(course, Course::InTile(_))) {
            let tiles = known.get(&Course::Tiles(course.axis())).filter(|tiles| points.contains(tiles));
            if let Some(tiles) = tiles.filter(|_| points.contains(within)) {
                points.retain(|point| point != tiles && point != within);
                points.push(known[&Course::Whole(course.axis())]);
            }
        }
        points.sort();
        points
    }

    /// The point for a load that stands in these loops.
    pub fn point_within(&self, space: &[Term<'a>]) -> Term<'a> {
        self.scope.terms.point(space.iter().map(|point| point.level).fold(1, u32::max), AGE)
    }

    /// The symbol of a variable or a load. One that is not `shared` belongs to the second piece alone.
    pub fn symbol(&self, name: Value, ty: Type, point: Term<'a>, is_shared: bool) -> Term<'a> {
        let terms = &self.scope.terms;
        let args: TermList = [point].into_iter().chain((!is_shared).then(|| terms.bool(false))).collect();
        terms.node(Head::Value(name), ty, &args)
    }

    /// The value that a term has when a loop on this course ends.
    pub fn last(&self, course: Course, term: Term<'a>) -> Term<'a> {
        if term.is_invariant() {
            return term;
        }
        self.scope.terms.node(LAST, term.ty, &[self.left_behind(), term, self.point(course)])
    }

    /// The first argument of every term that stands for a loop's result.
    pub fn left_behind(&self) -> Term<'a> {
        self.scope.terms.point(LEFT_BEHIND, AGE)
    }
}
