//! The code after a round: a tree without effects, each of whose leaves must be one of these.
//!
//! | It goes to | With the values of | If |
//! |---|---|---|
//! | The new header | Iteration W | W or more iterations follow |
//! | The old header | Iteration W | One or more follow |
//! | The old exit | The end of iteration W - 1 | None follows |
//! | The new header | The last W iterations of the loop | From 1 to W - 1 follow, and iterations may be repeated |
//! | The old header | The start of the loop | The loop stores nothing |
//!
//! Iterations may be repeated if the loop carries only induction variables, and reads no object that it writes. Each then
//! stores what it stored before, and the last store to each location is still the last.

use mxc_mir::{Block, Compare, Edge, Op, Type, Value};
use rustc_hash::FxHashSet;

use super::entry::forwarded;
use super::project::width;
use super::reduction::Accumulator;
use super::round::{Progression, Projector, WHOLE};
use super::trips::{Countdown, Room};
use super::witness::When;
use crate::prove::{ProofCase, Refusal, require};
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::heap::Location;
use crate::symbolic::step::Visit;
use crate::symbolic::term::{Head, Term};

/// What is known on a way out of a round.
#[derive(Clone)]
struct WayOut<'a> {
    room: Room,
    /// The invariant conditions.
    facts: Facts<'a>,
    /// The new values that have been found not to be zero.
    nonzero: Vec<Value>,
}

impl<'a> Projector<'_, 'a> {
    /// `seen` has the new blocks that have been accounted for.
    pub(super) fn check_exits(&mut self, countdown: &Countdown<'a>, mut seen: FxHashSet<Block>) -> Result<(), Refusal> {
        let ProofCase { function, site, .. } = *self.case;
        let [header, latch] = [site.header, self.old.latch].map(|block| self.witness.blocks[&block]);
        let end = Progression { block: self.old.latch, checks: usize::MAX };
        let start = WayOut { room: countdown.room(), facts: self.old.body.entry.state.facts, nonzero: Vec::new() };
        let mut work = vec![(latch, start)];
        while let Some((block, way)) = work.pop() {
            let terminator = &function[block].terminator;
            require(!terminator.edges().is_empty(), "the new code stops short")?;
            for (index, edge) in terminator.edges().iter().enumerate() {
                let (edge, mut way) = (forwarded(self.case, header, edge), way.clone());
                if let Some((condition, holds)) = terminator.implied(index) {
                    self.learn(countdown, &mut way, condition, holds);
                }
                if edge.block == header {
                    let goes_on = countdown.at_least(way.room, self.witness.count) && self.starts_next_round(&edge);
                    require(goes_on || self.overlaps(countdown, &edge, &way), "exit: the next round starts elsewhere")?;
                } else if self.case.proposal.contains(edge.block) {
                    require(seen.insert(edge.block) && edge.args.is_empty(), "exit: it is not a tree")?;
                    function[edge.block].insts.iter().try_for_each(|&value| self.run_pure(value, end))?;
                    work.push((edge.block, way));
                } else if edge.block == site.header {
                    let resumes = countdown.at_least(way.room, 1) && self.resumes(&edge, &way);
                    require(resumes || self.restarts(&edge), "exit: the old loop resumes elsewhere")?;
                } else {
                    require(countdown.fewer_than(way.room, 1), "exit: iterations may remain")?;
                    require(self.leaves(&edge, &way), "exit: the values differ")?;
                }
            }
        }
        Ok(())
    }

    fn learn(&self, countdown: &Countdown<'a>, way: &mut WayOut<'a>, condition: Value, holds: bool) {
        let function = self.case.function;
        if let (Op::Compare(Compare::Ne), &[x, zero], true) =
            (function[condition].op, &*function[condition].args, holds)
        {
            way.nonzero.extend((function.as_constant(zero) == Some(0)).then_some(x));
        }
        let Some(lane) = self.whole(condition).filter(|lane| lane.when.covers(When::In(0))) else { return };
        let known = self.terms.literal(lane.bits.term, holds);
        way.room = countdown.narrowed(self.terms, way.room, known);
        if known.is_invariant() {
            way.facts = way.facts.with(self.terms, known, Source::Guard);
        }
    }

    fn starts_next_round(&mut self, edge: &Edge) -> bool {
        let ProofCase { function, site, .. } = *self.case;
        function[edge.block].params.iter().zip(&edge.args).all(|(&param, &arg)| {
            let Some((at, _)) = self.old_param(param, site.header) else { return true };
            let (ty, old) = (self.shape(param), function[site.header].params[at]);
            self.passed(param, arg, site.header).into_iter().all(|(lane, when)| match self.is_reduced(old) {
                true => self.is_all_of(lane, ty, self.old.back.args[at], when),
                false => self.is_all_of(lane, ty, old, When::In(self.witness.count)),
            })
        })
    }

    fn resumes(&mut self, edge: &Edge, way: &WayOut<'a>) -> bool {
        let (params, accumulators) = (&self.case.function[edge.block].params, self.accumulators);
        edge.args.iter().zip(params).all(|(&arg, &param)| match accumulators.iter().find(|sum| sum.param == param) {
            Some(accumulator) => self.is_result(arg, accumulator, way),
            None => self.is_old(arg, param, When::In(self.witness.count)),
        })
    }

    fn leaves(&mut self, edge: &Edge, way: &WayOut<'a>) -> bool {
        let (exit, accumulators) = (self.old.exit, self.accumulators);
        edge.block == exit.block
            && edge.args.iter().zip(&exit.args).all(|(&arg, &old)| {
                match accumulators.iter().find(|sum| sum.next == old) {
                    Some(accumulator) => self.is_result(arg, accumulator, way),
                    None => self.is_old(arg, old, When::In(self.witness.count - 1)),
                }
            })
    }

    fn is_result(&mut self, value: Value, accumulator: &Accumulator, way: &WayOut<'a>) -> bool {
        (!accumulator.doubts_zero || way.nonzero.contains(&value)) && self.is_total(value, accumulator)
    }

    fn restarts(&mut self, edge: &Edge) -> bool {
        let starts = self.case.site.entry_edge(self.case.function).args;
        !self.old.body.visits.iter().any(Visit::is_store)
            && edge.args.iter().zip(starts).all(|(&arg, start)| self.is_old(arg, start, When::Always))
    }

    /// Whether the edge goes back far enough for one more round to end the loop, and may do so.
    fn overlaps(&mut self, countdown: &Countdown<'a>, edge: &Edge, way: &WayOut<'a>) -> bool {
        let ProofCase { function, site, .. } = *self.case;
        let (terms, count) = (self.terms, self.witness.count);
        let is_partial = countdown.at_least(way.room, 1) && countdown.fewer_than(way.room, count);
        if !is_partial || countdown.step.abs() != 1 || self.inductions.len() < function[site.header].params.len() {
            return false;
        }
        // From iteration W, this many iterations on is the last start. The number is small and negative.
        let distance = terms.sub(countdown.last_start(terms), self.advanced(&countdown.counter, count.into()));
        let iterations = terms.mul(distance, terms.constant(Type::I32, countdown.step));
        let is_rewound = function[edge.block].params.iter().zip(&edge.args).all(|(&param, &arg)| {
            let Some((at, _)) = self.old_param(param, site.header) else { return true };
            let induction = &self.inductions[&function[site.header].params[at]];
            let change = terms.mul(terms.convert(induction.step.ty, iterations), induction.step);
            let expected = (terms.add(self.advanced(induction, count.into()), change), width(WHOLE));
            self.whole(arg)
                .is_some_and(|lane| lane.when.covers(When::In(0)) && (lane.bits.term, lane.bits.right) == expected)
        });
        is_rewound && self.reads_nothing_written(way.facts)
    }

    fn reads_nothing_written(&mut self, facts: Facts<'a>) -> bool {
        let visits = &self.old.body.visits;
        let locations =
            |stores: bool| visits.iter().filter(move |x| x.is_store() == stores).filter_map(Visit::location);
        let mut pairs = locations(true).flat_map(|store| locations(false).map(move |load| [load, store]));
        pairs.all(|pair| {
            let differ = |[x, y]: [Term<'a>; 2]| self.terms.compare(Compare::Ne, x, y);
            pair[0].place != pair[1].place
                || fixed_objects(pair).is_some_and(|objects| self.conflicts.solver.proves(facts, differ(objects)))
        })
    }
}

/// Two invariant references that, if they differ, keep the locations apart in all iterations. A matrix's first row stands
/// for all its computed rows.
fn fixed_objects([a, b]: [Location<'_>; 2]) -> Option<[Term<'_>; 2]> {
    let objects = [a.object?, b.object?];
    let are_rows = objects.iter().all(|object| matches!(object.head, Head::Op(Op::Row(_))));
    let objects = if are_rows { objects.map(|row| row.args[0]) } else { objects };
    objects.iter().all(|object| object.is_invariant()).then_some(objects)
}
