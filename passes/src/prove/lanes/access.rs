//! The loads and stores of a round: which old instances each one makes, and why it is valid.
//!
//! The old code is valid, so a precondition holds wherever an old instance relies on it. That instance must really run.
//! Iteration 0 does, up to where the round is. A later one does unless an earlier one faults or never ends, so where the
//! old loop has a check or an inner loop that may not end, the solver must prove the precondition.

use mxc_mir::{Block, Op, Value};
use rustc_hash::FxHashMap;

use super::OldLoop;
use super::round::{Picture, Progression, Projector};
use super::witness::When;
use crate::prove::conflict::Conflicts;
use crate::prove::{ProofCase, Refusal, require};
use crate::symbolic::step::Visit;
use crate::symbolic::term::{Head, Term};

/// An old access, row or division.
pub struct OldVisit<'a> {
    pub visit: Visit<'a>,
    pub at: Progression,
    needed: Term<'a>,
    /// Whether `needed` is known to hold in all iterations of a round.
    is_met_by_all: bool,
    /// For each iteration, the first and the last of the new accesses that make it. Empty if none makes any.
    pub times: Vec<Option<[u32; 2]>>,
}

pub struct Accesses<'a> {
    /// In the order of the old code.
    pub visits: Vec<OldVisit<'a>>,
    index: FxHashMap<Value, usize>,
    /// How many new accesses have been seen.
    clock: u32,
}

impl<'a> Accesses<'a> {
    pub(super) fn new(case: &ProofCase<'_, 'a>, old: &OldLoop<'_, 'a>, conflicts: &Conflicts<'a>) -> Self {
        let site = case.site;
        let is_met_by_all = conflicts.inner_loops_end(site) && !old.body.visits.iter().any(Visit::is_event);
        let mut visits = Vec::new();
        for passage in &old.body.passages {
            let mut at = Progression { block: passage.block, checks: 0 };
            for &visit in old.body.visits_in(passage) {
                match visit.precondition(&case.scope.terms) {
                    Some(needed) => visits.push(OldVisit { visit, at, needed, is_met_by_all, times: Vec::new() }),
                    None => at.checks += 1,
                }
            }
        }
        let index = visits.iter().enumerate().map(|(index, old)| (old.visit.value, index)).collect();
        Accesses { visits, index, clock: 0 }
    }

    pub fn index_of(&self, value: Value) -> Option<usize> {
        self.index.get(&value).copied()
    }

    pub fn block_of(&self, value: Value) -> Option<Block> {
        Some(self.visits[self.index_of(value)?].at.block)
    }
}

/// An old access, by its place in [`Accesses::visits`], in some iterations.
type Made = (usize, When);

impl<'a> Projector<'_, 'a> {
    /// Whether a precondition holds in these iterations, once the round has come to `at`.
    pub(super) fn is_met(&mut self, needed: Term<'a>, when: When, at: Progression) -> bool {
        (0..self.accesses.visits.len())
            .any(|index| self.accesses.visits[index].needed == needed && self.relies((index, when), at))
    }

    /// Whether the old loop, once it is at `now`, has been at `place` or is sure to get there.
    fn is_passed(&self, place: Progression, now: Progression) -> bool {
        match place.block == now.block {
            true => place.checks <= now.checks,
            false => self.case.site.cfg.dominates(place.block, now.block),
        }
    }

    fn relies(&mut self, (index, when): Made, at: Progression) -> bool {
        let is_passed = self.is_passed(self.accesses.visits[index].at, at);
        let old = &mut self.accesses.visits[index];
        if is_passed && matches!(when, When::In(1..)) {
            old.is_met_by_all =
                old.is_met_by_all || self.conflicts.solver.proves_thoroughly(old.visit.facts, old.needed);
            return old.is_met_by_all;
        }
        is_passed
    }

    pub(super) fn access(&mut self, value: Value, at: Progression) -> Result<(), Refusal> {
        let (function, count) = (self.case.function, self.witness.count);
        let inst = &function[value];
        let &(old, when) = self.witness.meanings.get(&value).ok_or("loop: an access is not the old loop's")?;
        let index = self.counterpart(value, old, when, at);
        let index = index.ok_or("loop: an access is elsewhere than the old one, or may be invalid")?;
        let stored = inst.args.last().copied().filter(|_| matches!(inst.op, Op::Store(_)));

        self.accesses.clock += 1;
        let (times, now) = (&mut self.accesses.visits[index].times, self.accesses.clock);
        times.resize(count as usize, None);
        for time in (0..count).zip(times).filter(|&(iteration, _)| when.covers(When::In(iteration))) {
            require(stored.is_none() || time.1.is_none(), "loop: a store is made twice")?;
            time.1.get_or_insert([now; 2])[1] = now;
        }
        if let (Some(stored), Some(&original)) = (stored, function[old].args.last()) {
            return require(self.is_old(stored, original, when), "loop: it stores another value");
        }
        let (term, place) = (self.accesses.visits[index].visit.term, self.accesses.visits[index].at);
        self.uniform.extend((when == When::Always).then_some((term, place)));
        self.define(value, Some(Picture::new(term, when)), Some(at.block));
        Ok(())
    }

    /// The place among the visits of an old access of this block, if a new one makes it in these iterations.
    fn counterpart(&mut self, value: Value, old: Value, when: When, at: Progression) -> Option<usize> {
        let (inst, original) = (&self.case.function[value], &self.case.function[old]);
        let index = self.accesses.index_of(old).filter(|&index| self.accesses.visits[index].at.block == at.block)?;
        let mut operands = inst.args.iter().zip(&original.args).take(inst.op.place()?.arity());
        let is_alike = (inst.op, inst.ty) == (original.op, original.ty) && self.witness.has(when);
        (is_alike && operands.all(|(&new, &old)| self.is_old(new, old, when)) && self.relies((index, when), at))
            .then_some(index)
    }

    /// A term that is computed from induction variables and uniform values, as it is at `at` one iteration later.
    pub(super) fn in_next_iteration(&self, term: Term<'a>, at: Progression) -> Option<Term<'a>> {
        let is_fixed = |part: Term<'a>| {
            part.is_invariant() || self.uniform.iter().any(|&(term, place)| term == part && self.is_passed(place, at))
        };
        let induction = |part: Term<'a>| self.inductions.values().find(|induction| induction.symbol == part);
        let is_known = |part: Term<'a>| is_fixed(part) || induction(part).is_some();
        let is_computed = |part: Term<'a>| matches!(part.head, Head::Sum(_) | Head::Product | Head::Op(_));
        let parts = term.subterms(|part| !is_known(part) && is_computed(part));
        parts.into_iter().all(|part| is_known(part) || is_computed(part)).then(|| {
            self.terms.substitute(term, |part| match induction(part) {
                _ if is_fixed(part) => Some(part),
                induction => induction.map(|induction| self.advanced(induction, 1)),
            })
        })
    }
}
