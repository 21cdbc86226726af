//! How far two functions with the same statements agree on their faults.
//!
//! A check is *open* unless it is sure to pass. If each open check of one function is also made by the other, a run in
//! which one does not fault shows that the other does not. But a loop may meet its failing checks in another order, so
//! the message is the same only if no open check stands in a loop.

use mxc_mir::Op;

use super::premises::{is_new_matrix, row_of};
use crate::prove::reorder::{Listing, Statement};
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::solver::Solver;
use crate::symbolic::term::{Term, Terms};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum FaultAgreement {
    /// If one faults, the other does with the same message.
    Same,
    /// If one faults, so does the other.
    Together,
    Unknown,
}

pub fn allocate_alike(listings: [&Listing; 2]) -> bool {
    let allocations = |side: usize| listings[side].statements.iter().filter(|it| it.visit.op.is_allocation());
    allocations(0).map(|it| (it.visit.term, &it.gate)).eq(allocations(1).map(|it| (it.visit.term, &it.gate)))
}

/// `solver` knows the ranges of the counters, and `facts` hold throughout.
pub fn compare<'a>(solver: &mut Solver<'a>, listings: [&Listing<'a>; 2], facts: Facts<'a>) -> FaultAgreement {
    let open = listings.map(|listing| open_events(solver, listing, facts));
    let in_order = |side: usize| open[side].iter().map(|it| (it.visit.term, &it.gate));
    let is_made_by = |listing: &Listing<'a>, event: &Statement<'a>| {
        listing.statements.iter().any(|it| it.visit.term == event.visit.term && it.runs_with(event))
    };
    if open.iter().flatten().all(|event| event.path.is_empty()) && in_order(0).eq(in_order(1)) {
        FaultAgreement::Same
    } else if (0..2).all(|side| open[side].iter().all(|event| is_made_by(listings[1 - side], event))) {
        FaultAgreement::Together
    } else {
        FaultAgreement::Unknown
    }
}

/// The allocations, and the checks that may fail.
fn open_events<'l, 'a>(solver: &mut Solver<'a>, listing: &'l Listing<'a>, facts: Facts<'a>) -> Vec<&'l Statement<'a>> {
    let terms = &solver.terms.clone();
    let mut open: Vec<&Statement> = Vec::new();
    for event in listing.statements.iter().filter(|statement| statement.visit.is_event()) {
        let before = open.iter().filter(|earlier| earlier.path.is_empty() && earlier.runs_with(event));
        let passed = before.filter_map(|earlier| earlier.visit.passes(terms));
        let known = event.facts(terms, passed.fold(facts, |facts, passed| facts.with(terms, passed, Source::Check)));
        if !event.visit.passes(terms).is_some_and(|it| solver.proves_thoroughly(known, with_row_lengths(terms, it))) {
            open.push(event);
        }
    }
    open
}

/// The condition, knowing that the rows of a new matrix have the length that it was made with.
fn with_row_lengths<'a>(terms: &Terms<'a>, condition: Term<'a>) -> Term<'a> {
    terms.substitute(condition, |part| {
        let (matrix, _) = row_of(part.operands_of(Op::Length)?[0])?;
        is_new_matrix(matrix).then(|| matrix.args[2])
    })
}
