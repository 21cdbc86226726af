//! The walk over the new blocks, and the old loop's control flow beside it.
//!
//! The terms of the old loop's values are kept in one table, which each copy updates. That is right within a *round*:
//! the copies from one copy of the old header up to the next. A round copies each old block at most once and is walked
//! without a break, so the table holds what the old block's dominators computed last.

use mxc_mir::{Block, Terminator};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::{SmallVec, smallvec};

use super::joins::JoinPoint;
use super::lockstep::Runner;
use super::order::Comparer;
use super::{CopyOf, Stepwise, views};
use crate::prove::form::DraftGraph;
use crate::prove::{Claim, Part, ProofCase, Refusal, Transcript, require};
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::step::{TermList, Values};
use crate::symbolic::term::Term;

/// The most runs of an old block that one copy may stand for.
const MAX_TIMES: u32 = 64;

/// An edge that the old loop may take next.
#[derive(Clone)]
struct OldEdge<'a> {
    block: Block,
    args: TermList<'a>,
    /// The condition under which it may be taken. A jump needs none, and nor does the second edge of a guard.
    needs: Option<Term<'a>>,
}

type OldEdges<'a> = SmallVec<[OldEdge<'a>; 2]>;

/// Both programs, as the new one takes an edge.
#[derive(Clone)]
struct OnEdge<'a> {
    args: TermList<'a>,
    facts: Facts<'a>,
    old: OldEdges<'a>,
    /// The latest copy of the old header.
    round: Option<Block>,
    /// The rank of the latest copy. After a join, the least of those on the ways in.
    latest_copy: Option<usize>,
}

pub struct Simulation<'s, 'c, 'a> {
    case: &'s ProofCase<'c, 'a>,
    graph: &'s DraftGraph,
    witness: &'s Stepwise<'a>,
    lockstep: Runner<'s, 'c, 'a>,
    order: Comparer<'s, 'c, 'a>,
    /// The edges to the blocks that are still to be walked.
    waiting: FxHashMap<Block, SmallVec<[OnEdge<'a>; 1]>>,
    /// The headers that have been walked, each with the round in which it was entered.
    headers: FxHashMap<Block, (JoinPoint<'a>, Option<Block>)>,
    /// The round that is being walked, and the old blocks that it has copied.
    round: Option<Block>,
    copied: FxHashSet<Block>,
    transcript: &'s mut Transcript<'a>,
}

impl<'s, 'c, 'a> Simulation<'s, 'c, 'a> {
    pub fn new(
        case: &'s ProofCase<'c, 'a>,
        graph: &'s DraftGraph,
        witness: &'s Stepwise<'a>,
        transcript: &'s mut Transcript<'a>,
    ) -> Self {
        let (waiting, headers, copied) = Default::default();
        let (lockstep, order) = (Runner::new(case, witness), Comparer::new(case));
        Simulation { case, graph, witness, lockstep, order, waiting, headers, round: None, copied, transcript }
    }

    pub fn run(mut self) -> Result<(), Refusal> {
        require(self.case.from == self.case.site.preheader, "entry: the new code starts within the loop")?;
        let old = self.old_edges(self.case.from);
        let start = OnEdge { args: TermList::new(), facts: Facts::default(), old, round: None, latest_copy: None };
        self.waiting.insert(self.case.proposal.entry, smallvec![start]);
        for block in self.graph.order() {
            // No edge waits for a block behind a branch that is never taken.
            let Some(ways_in) = self.waiting.remove(&block) else { continue };
            let is_copy = self.witness.copies.contains_key(&block);
            self.transcript.part = if is_copy || self.round.is_some() { Part::Loop } else { Part::Entry };
            let mut state = self.enter(block, ways_in)?;
            self.lockstep.new.bind(&self.case.function[block].params, &state.args);
            match self.witness.copies.get(&block) {
                Some(&original) => self.run_copy(block, original, &mut state)?,
                None => self.lockstep.run_bridge(block, state.facts, &mut self.order)?,
            }
            self.leave(block, &state)?;
        }
        self.transcript.part = Part::Loop;
        let headers: SmallVec<[&JoinPoint; 2]> = self.headers.values().map(|header| &header.0).collect();
        views::check(&self.case.scope.terms, self.graph, &headers, &self.lockstep.moved)
    }

    /// The old block at whose start a new join or header stands.
    fn counterpart(&self, block: Block) -> Block {
        self.witness.copies.get(&block).map_or(self.case.site.header, |original| original.block)
    }

    /// The state at the start of a block, given the forward edges to it.
    fn enter(&mut self, block: Block, mut ways_in: SmallVec<[OnEdge<'a>; 1]>) -> Result<OnEdge<'a>, Refusal> {
        let is_header = self.graph.is_header(block);
        if ways_in.len() == 1 && !is_header {
            return Ok(ways_in.remove(0));
        }
        let (first, counterpart) = (&ways_in[0], self.counterpart(block));
        let mut join = JoinPoint::new(self.case, block, self.witness.relations.get(&block), &first.args)?;
        let (mut facts, round, mut latest_copy) = (first.facts, first.round, first.latest_copy);
        for state in &ways_in {
            self.cross_to(&join, round, state)?;
            facts = facts.common(state.facts);
            latest_copy = latest_copy.min(state.latest_copy);
        }
        let (args, facts) = (join.params.clone(), join.assume_range(facts, &mut self.order));
        let old_args = args[..self.case.function[counterpart].params.len()].into();
        if is_header {
            join.entries = ways_in.into_iter().map(|state| state.args).collect();
            self.headers.insert(block, (join, round));
        }
        let old = smallvec![OldEdge { block: counterpart, args: old_args, needs: None }];
        Ok(OnEdge { args, facts, old, round, latest_copy })
    }

    /// Checks an edge to a join or a header, which was first reached in `round`.
    fn cross_to(&mut self, join: &JoinPoint<'a>, round: Option<Block>, state: &OnEdge<'a>) -> Result<(), Refusal> {
        let counterpart = self.counterpart(join.block);
        require(counterpart == self.case.site.header || state.round == round, "loop: two iterations are mixed")?;
        let old_args = self.take(state, counterpart)?;
        require(state.args.starts_with(old_args), "loop: the values differ")?;
        join.check_relation(&state.args, state.facts, &mut self.order)
    }

    /// Shows that the old loop goes to `block` next, and gives its arguments.
    fn take<'x>(&mut self, state: &'x OnEdge<'a>, block: Block) -> Result<&'x [Term<'a>], Refusal> {
        let mut edges = state.old.iter().filter(|edge| edge.block == block);
        let edge = edges.find(|edge| edge.needs.is_none_or(|needs| self.order.shows(state.facts, needs)));
        Ok(&edge.ok_or("loop: the old loop may go another way")?.args)
    }

    fn run_copy(&mut self, copy: Block, original: CopyOf, state: &mut OnEdge<'a>) -> Result<(), Refusal> {
        let (site, CopyOf { block, times }) = (self.case.site, original);
        let is_header = block == site.header;
        let is_known = site.loops.contains(site.id, block) && (times == 1 || is_header && times <= MAX_TIMES);
        require(is_known && times > 0, "loop: a copy has no original")?;
        if is_header {
            (self.round, state.round) = (Some(copy), Some(copy));
            self.copied.clear();
        }
        require(state.round == self.round && self.copied.insert(block), "loop: two iterations are mixed")?;
        for _ in 0..times {
            let args = self.take(state, block)?;
            self.lockstep.run_old((copy, block), args, state.facts, &mut self.order)?;
            state.old = self.old_edges(block);
        }
        state.latest_copy = Some(self.graph.rank(copy));
        self.lockstep.run_copy(copy)
    }

    fn old_edges(&self, block: Block) -> OldEdges<'a> {
        let (ProofCase { scope, function, .. }, values) = (self.case, &self.lockstep.old);
        let terminator = &function[block].terminator;
        let edges = terminator.edges().iter().enumerate().map(|(index, edge)| OldEdge {
            block: edge.block,
            args: values.list(scope, function, &edge.args),
            needs: self.implied(values, terminator, index),
        });
        edges.collect()
    }

    /// What holds when a terminator takes this edge.
    fn implied(&self, values: &Values<'a>, terminator: &Terminator, index: usize) -> Option<Term<'a>> {
        let (ProofCase { scope, function, .. }, (condition, holds)) = (self.case, terminator.implied(index)?);
        Some(scope.terms.literal(values.get(scope, function, condition), holds))
    }

    /// Follows the edges of a new block, at whose end the state is `end`.
    fn leave(&mut self, block: Block, end: &OnEdge<'a>) -> Result<(), Refusal> {
        let ProofCase { scope, function, proposal, .. } = self.case;
        let terminator = &function[block].terminator;
        if matches!(terminator, Terminator::Guard(..)) && !self.witness.copies.contains_key(&block) {
            let test = self.implied(&self.lockstep.new, terminator, 0);
            self.transcript.note(|| test.map(Claim::Test));
        }
        for (index, edge) in terminator.edges().iter().enumerate() {
            let known = self.implied(&self.lockstep.new, terminator, index);
            if known.is_some_and(|known| known.as_bool() == Some(false)) {
                continue;
            }
            let old = match end.old.iter().find(|old| known.is_some() && old.needs == known) {
                Some(taken) => smallvec![OldEdge { needs: None, ..taken.clone() }],
                None => end.old.clone(),
            };
            let facts = known.map_or(end.facts, |known| end.facts.with(&scope.terms, known, Source::Branch));
            let state = OnEdge { args: self.lockstep.new.list(scope, function, &edge.args), facts, old, ..*end };
            if !proposal.contains(edge.block) {
                self.return_to_old_code(edge.block, &state)?;
            } else if self.graph.rank(edge.block) > self.graph.rank(block) {
                self.waiting.entry(edge.block).or_default().push(state);
            } else {
                self.go_round(block, edge.block, state)?;
            }
        }
        Ok(())
    }

    fn go_round(&mut self, latch: Block, header: Block, state: OnEdge<'a>) -> Result<(), Refusal> {
        let entered = self.headers.remove(&header).filter(|_| self.graph.dominates(header, latch));
        let (mut join, round) = entered.ok_or("loop: a cycle has several entries")?;
        require(state.latest_copy >= Some(self.graph.rank(header)), "loop: a cycle does no work")?;
        self.cross_to(&join, round, &state)?;
        join.latches.push((latch, state.args));
        self.headers.insert(header, (join, round));
        Ok(())
    }

    /// In well-formed code the target is the old header or lies outside the loop, so it needs only its arguments.
    fn return_to_old_code(&mut self, target: Block, state: &OnEdge<'a>) -> Result<(), Refusal> {
        let part = std::mem::replace(&mut self.transcript.part, Part::Exit);
        let old_args = self.take(state, target).map_err(|_| "exit: the old loop may go another way")?;
        require(*old_args == *state.args, "exit: the values differ")?;
        self.transcript.part = part;
        Ok(())
    }
}
