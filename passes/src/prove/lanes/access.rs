//! The loads and stores of a round: which old instances each one makes, and why it is valid.
//!
//! The old code is valid, so a precondition holds wherever an old instance relies on it. That instance must really run.
//! Iteration 0 does, up to where the round is. A later one does unless an earlier one faults or never ends, so where the
//! old loop has a check or an inner loop that may not end, the solver must prove the precondition.
//!
//! A vector may also load elements that lie between two instances, since the indices between two valid ones are valid.
//! It stores only what the old loop stores.

use mxc_mir::{Block, Op, Place, Type, Value};
use rustc_hash::FxHashMap;

use super::OldLoop;
use super::project::{Lane, held_in, width};
use super::round::{Progression, Projector, WHOLE};
use super::witness::{Original, When};
use crate::prove::conflict::Conflicts;
use crate::prove::{ProofCase, Refusal, require};
use crate::symbolic::step::Visit;
use crate::symbolic::term::{Head, Term};

/// Up to this stride, the indices of a round are far from wrapping.
const MAX_STRIDE: i64 = 1 << 16;

/// An old access, row or division.
pub struct OldVisit<'a> {
    pub visit: Visit<'a>,
    pub at: Progression,
    needed: Term<'a>,
    /// Whether `needed` is known to hold in all iterations of a round.
    is_met_by_all: bool,
    /// By how much its index grows in each iteration, once that has been asked.
    stride: Option<Option<i64>>,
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
        let ending = conflicts.cycles[1..].iter().filter(|(cycle, span)| cycle.is_finite(span.as_ref())).count();
        let inner = site.blocks()[1..].iter().filter(|&&block| site.loops.headed_by(block).is_some()).count();
        let is_met_by_all = ending == inner && !old.body.visits.iter().any(Visit::is_event);
        let mut visits = Vec::new();
        for passage in &old.body.passages {
            let mut at = Progression { block: passage.block, checks: 0 };
            for &visit in old.body.visits_in(passage) {
                match visit.precondition(&case.scope.terms) {
                    Some(needed) => {
                        visits.push(OldVisit { visit, at, needed, is_met_by_all, stride: None, times: Vec::new() })
                    }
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
        let (function, terms, count) = (self.case.function, self.terms, self.witness.count);
        let inst = &function[value];
        let stored = inst.args.last().copied().filter(|_| matches!(inst.op, Op::Store(_)));
        let (ty, elements) = match self.witness.originals.get(&value).ok_or("loop: an access is not the old loop's")? {
            &Original::Single(old, when) => {
                (WHOLE, self.single_access(value, old, when, at).map(|made| vec![Some(made)]))
            }
            Original::Run(olds) => {
                let ty = function[stored.unwrap_or(value)].ty;
                (ty, self.run_of_elements(value, ty, olds, at))
            }
        };
        let elements = elements.ok_or("loop: an access is elsewhere than the old one, or may be invalid")?;

        self.accesses.clock += 1;
        for &(index, when) in elements.iter().flatten() {
            let (times, now) = (&mut self.accesses.visits[index].times, self.accesses.clock);
            times.resize(count as usize, None);
            for time in (0..count).zip(times).filter(|&(iteration, _)| when.covers(When::In(iteration))) {
                require(stored.is_none() || time.1.is_none(), "loop: a store is made twice")?;
                time.1.get_or_insert([now; 2])[1] = now;
            }
        }
        let Some(stored) = stored else {
            let loaded =
                terms.arena.alloc_slice_fill_iter(elements.into_iter().map(|made| Some(self.loaded(ty, made?))));
            self.define(value, loaded, Some(at.block));
            return Ok(());
        };
        for (&lane, made) in self.shaped(stored, ty).iter().zip(elements) {
            let made = made.ok_or("loop: it stores to an element that the old loop leaves alone")?;
            require(self.is_stored(lane, ty, made), "loop: it stores another value")?;
        }
        Ok(())
    }

    fn loaded(&mut self, ty: Type, (index, when): Made) -> Lane<'a> {
        let (term, at) = (self.accesses.visits[index].visit.term, self.accesses.visits[index].at);
        self.uniform.extend((when == When::Always).then_some((term, at)));
        Lane::holding(self.terms, ty, self.as_element(ty, term), when)
    }

    fn is_stored(&mut self, lane: Option<Lane<'a>>, ty: Type, (index, when): Made) -> bool {
        let visit = self.accesses.visits[index].visit;
        let element = self.as_element(ty, visit.term);
        if element == visit.term {
            return self.is_all_of(lane, ty, self.case.function[visit.value].args[visit.args.len() - 1], when);
        }
        let expected = held_in(self.terms, ty, element);
        lane.is_some_and(|lane| lane.when.covers(when) && (lane.bits.term, lane.bits.right) == (expected, width(ty)))
    }

    /// In a vector that is loaded or stored, a boolean is a byte and no mask.
    fn as_element(&self, ty: Type, term: Term<'a>) -> Term<'a> {
        if ty.is_vector() && term.ty == Type::Bool { self.terms.convert(Type::U8, term) } else { term }
    }

    /// An old access of this block with the same operation as a new one.
    fn counterpart(&self, value: Value, old: Value, at: Progression) -> Option<usize> {
        let is_alike = |old: &OldVisit| old.at.block == at.block && old.visit.op == self.case.function[value].op;
        self.accesses.index_of(old).filter(|&index| is_alike(&self.accesses.visits[index]))
    }

    fn single_access(&mut self, value: Value, old: Value, when: When, at: Progression) -> Option<Made> {
        let (function, index) = (self.case.function, self.counterpart(value, old, at)?);
        let (inst, original) = (&function[value], &function[old]);
        let mut operands = inst.args.iter().zip(&original.args).take(inst.op.place()?.arity());
        let is_there = operands.all(|(&new, &old)| self.is_old(new, old, when))
            || self.offset(value, index).is_some_and(|(offset, stride)| match when {
                When::In(iteration) => offset == stride * i64::from(iteration),
                When::Always => false,
            });
        (is_there && self.witness.has(when) && inst.ty == original.ty && self.relies((index, when), at))
            .then_some((index, when))
    }

    /// For each element of a vector access, the old instance that has its index.
    fn run_of_elements(
        &mut self,
        value: Value,
        ty: Type,
        olds: &[Value],
        at: Progression,
    ) -> Option<Vec<Option<Made>>> {
        let last = i64::from(self.witness.count - 1);
        let mut elements = vec![None; ty.lanes() as usize];
        let mut is_valid = vec![false; elements.len()];
        for &old in olds {
            let index = self.counterpart(value, old, at)?;
            let (offset, stride) = self.offset(value, index).filter(|&(_, stride)| stride != 0)?;
            let visit = self.accesses.visits[index].visit;
            let is_natural = matches!(visit.op.place(), Some(Place::Element(..))) && visit.term.ty.vector() == Some(ty);
            (is_natural && self.relies((index, When::In(last as u32)), at)).then_some(())?;
            for (lane, distance) in (offset..).take(elements.len()).enumerate() {
                if (0..=last * stride.abs()).contains(&(distance * stride.signum())) {
                    is_valid[lane] = true;
                    let made = (distance % stride == 0).then(|| (index, When::In((distance / stride) as u32)));
                    elements[lane] = elements[lane].or(made);
                }
            }
        }
        (!is_valid.contains(&false)).then_some(elements)
    }

    /// How many elements a new access lies after the old one of iteration 0, in the same array, and the old one's stride.
    fn offset(&mut self, value: Value, index: usize) -> Option<(i64, i64)> {
        let (function, visit) = (self.case.function, self.accesses.visits[index].visit);
        let old_index = visit.location()?.index.filter(|index| index.ty == Type::I32)?;
        let known = self.accesses.visits[index].stride;
        let stride = known.unwrap_or_else(|| self.stride(old_index, self.accesses.visits[index].at));
        self.accesses.visits[index].stride = Some(stride);

        let (stride, args) = (stride?, &function[value].args);
        let new_index = self.whole(args[1]).filter(|lane| lane.bits.term.ty == Type::I32)?;
        let difference = self.terms.sub(new_index.bits.term, old_index).as_constant()?;
        let iteration = if let When::In(iteration) = new_index.when { iteration } else { 0 };
        let is_same_array = self.is_old(args[0], function[visit.value].args[0], When::Always);
        is_same_array.then_some((difference + stride * i64::from(iteration), stride))
    }

    fn stride(&self, index: Term<'a>, at: Progression) -> Option<i64> {
        let stride = self.terms.sub(self.in_next_iteration(index, at)?, index).as_constant()?;
        (stride.abs() <= MAX_STRIDE).then_some(stride)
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
