//! The conditions on the arguments under which two functions' accesses may change places.
//!
//! The candidates are what a programmer takes for granted: that arrays and rows are distinct, that a row of a flat
//! matrix is as wide as the loop over it, and that sizes do not overflow. None is about a subscript's offset, so a real
//! dependence is never explained away by a loop that hardly runs. The caller keeps only the ones that the proof needs.

use mxc_mir::{Compare, Op, Place, Type};

use crate::prove::conflict::Contact;
use crate::prove::reorder::{Crossing, Listing, Vocabulary};
use crate::symbolic::cycle::Limit;
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::heap::Location;
use crate::symbolic::solver::Solver;
use crate::symbolic::term::{Head, Term, Terms};

/// A size up to this leaves room for any offset and step that a loop is likely to have.
const MODEST_SIZE: i64 = 1 << 30;
const MAX_CANDIDATES: usize = 64;

/// Each speaks of the state in which the functions are called.
#[derive(Clone, Copy, PartialEq)]
pub enum Premise<'a> {
    Holds(Term<'a>),
    /// A row of one matrix is a row of the other only at the same index. The two may be one matrix.
    RowsAlign([Term<'a>; 2]),
    NoSharedRow([Term<'a>; 2]),
    NotARow {
        array: Term<'a>,
        matrix: Term<'a>,
    },
}

impl<'a> Premise<'a> {
    pub fn condition(self) -> Option<Term<'a>> {
        if let Premise::Holds(condition) = self { Some(condition) } else { None }
    }
}

/// The matrix and the index, for an array that is loaded from one. No row is stored, or the load would be a symbol.
pub fn row_of(array: Term<'_>) -> Option<(Term<'_>, Term<'_>)> {
    let is_row = matches!(array.head, Head::Read(Place::Element(Type::Array, _))) && array.args[1].is_invariant();
    is_row.then(|| (array.args[1], array.args[2]))
}

/// Whether the function has made this matrix, whose rows are then new and all different.
pub fn is_new_matrix(matrix: Term) -> bool {
    matches!(matrix.head, Head::Effect(Op::NewMatrix(_)))
}

/// Whether the caller supplies this object: as an argument, or in memory that the functions do not store to.
fn is_given(object: Term) -> bool {
    let holders = std::iter::successors(Some(object), |&held| Location::of(held)?.object);
    holders.last().is_some_and(|root| matches!(root.head, Head::Argument(_) | Head::Read(_)))
}

/// Two accesses with all that the premises say of their rows, or `None` if their arrays are sure to differ.
pub fn tell_rows_apart<'a>(
    terms: &Terms<'a>,
    premises: &[Premise<'a>],
    mut contacts: [Contact<'a>; 2],
) -> Option<[Contact<'a>; 2]> {
    let [Some(x), Some(y)] = contacts.map(|contact| contact.location.object) else { return Some(contacts) };
    match [row_of(x), row_of(y)] {
        [Some((one, i)), Some((other, j))] => {
            let (matrices, has_new) = ([one.min(other), one.max(other)], is_new_matrix(one) || is_new_matrix(other));
            let differ = terms.compare(Compare::Ne, one, other).as_bool() == Some(true);
            if (has_new && differ) || premises.contains(&Premise::NoSharedRow(matrices)) {
                return None;
            }
            if (has_new && one == other) || premises.contains(&Premise::RowsAlign(matrices)) {
                // Two computed rows of one matrix are equal just when their indices are.
                let row = |index| terms.node(Head::Op(Op::Row(Type::Void)), Type::Array, &[one, index, one]);
                (contacts[0].location.object, contacts[1].location.object) = (Some(row(i)), Some(row(j)));
            }
        }
        [Some((matrix, _)), None] | [None, Some((matrix, _))] => {
            let array = if row_of(x).is_some() { y } else { x };
            let is_older = is_new_matrix(matrix) && is_given(array);
            if is_older || array.is_allocation() || premises.contains(&Premise::NotARow { array, matrix }) {
                return None;
            }
        }
        [None, None] => {}
    }
    Some(contacts)
}

/// The premises that might help, and that do not contradict each other. Those that ask more come later.
pub fn candidates<'a>(
    words: &Vocabulary<'_, 'a>,
    listings: [&Listing<'a>; 2],
    crossings: &[Crossing<'_, 'a>],
) -> Vec<Premise<'a>> {
    let terms = &words.scope.terms;
    let limits: Vec<Limit> =
        listings[0].laps.iter().filter_map(|lap| lap.cycle(words, Facts::default()).limit).collect();
    let locations = || crossings.iter().map(|crossing| crossing.statements.map(|statement| statement.location()));
    let mut all: Vec<Premise> = limits.iter().flat_map(|limit| modest_ends(terms, limit)).map(Premise::Holds).collect();
    for index in locations().flatten().filter_map(|location| location?.index) {
        all.extend(flat_layout(terms, &limits, index).into_iter().map(Premise::Holds));
    }
    for objects in locations().map(|pair| pair.map(|location| location?.object)) {
        if let [Some(x), Some(y)] = objects {
            all.extend(distinctions(terms, x, y));
        }
    }
    all.sort_by_key(|premise| matches!(premise, Premise::NoSharedRow(_)));

    let (mut solver, mut facts, mut kept) = (Solver::new(terms), Facts::default(), Vec::new());
    for premise in all {
        if kept.contains(&premise) || kept.len() == MAX_CANDIDATES {
            continue;
        }
        if let Some(condition) = premise.condition() {
            if !condition.is_invariant() || solver.thoroughly(|solver| solver.decide(facts, condition)).is_some() {
                continue;
            }
            facts = facts.with(terms, condition, Source::Given);
        }
        kept.push(premise);
    }
    kept
}

/// That the sizes from which a loop's ends are computed are neither negative nor huge.
fn modest_ends<'a>(terms: &Terms<'a>, limit: &Limit<'a>) -> Vec<Term<'a>> {
    let sizes = [limit.counter.initial, limit.bound].into_iter().flat_map(|end| end.addends().1).map(|addend| addend.0);
    let int = |value: i64| terms.constant(Type::I32, value);
    sizes
        .flat_map(|size| [[int(0), size], [size, int(MODEST_SIZE)]])
        .map(|[x, y]| terms.compare(Compare::Le, x, y))
        .collect()
}

/// For an index `i * width + j`: that `j` stays below `width`, and that all the rows together do not overflow.
fn flat_layout<'a>(terms: &Terms<'a>, limits: &[Limit<'a>], index: Term<'a>) -> Vec<Term<'a>> {
    let one = terms.constant(Type::I32, 1);
    // For each counter in the index, what it stays below and what it is multiplied by.
    let strides = limits.iter().filter(|_| index.ty == Type::I32).filter_map(|limit| {
        let counter = limit.counter.symbol;
        let later = terms.substitute(index, |part| (part == counter).then(|| terms.add(counter, one)));
        let (top, is_reached) =
            if limit.direction > 0 { (limit.bound, limit.inclusive) } else { (limit.counter.initial, true) };
        let stride = terms.sub(later, index);
        (stride.as_constant() != Some(0)).then(|| (if is_reached { terms.add(top, one) } else { top }, stride))
    });
    let (columns, rows): (Vec<_>, Vec<_>) = strides.partition(|&(_, stride)| stride == one);
    let mut conditions = Vec::new();
    for (height, width) in rows {
        conditions.extend(columns.iter().map(|&(end, _)| terms.compare(Compare::Le, end, width)));
        let size = terms.mul(terms.convert(Type::I64, height), terms.convert(Type::I64, width));
        conditions.push(terms.compare(Compare::Le, size, terms.constant(Type::I64, i32::MAX.into())));
    }
    conditions
}

/// What would tell two objects apart. A condition on one that the function makes or chooses may be impossible to meet.
fn distinctions<'a>(terms: &Terms<'a>, x: Term<'a>, y: Term<'a>) -> Vec<Premise<'a>> {
    match [row_of(x), row_of(y)] {
        _ if !is_given(x) || !is_given(y) => Vec::new(),
        [Some((one, _)), Some((other, _))] => {
            let matrices = [one.min(other), one.max(other)];
            let wholly = (one != other).then_some(Premise::NoSharedRow(matrices));
            [Premise::RowsAlign(matrices)].into_iter().chain(wholly).collect()
        }
        [Some((matrix, _)), None] if y.is_invariant() => vec![Premise::NotARow { array: y, matrix }],
        [None, Some((matrix, _))] if x.is_invariant() => vec![Premise::NotARow { array: x, matrix }],
        _ => vec![Premise::Holds(terms.compare(Compare::Ne, x, y))],
    }
}
