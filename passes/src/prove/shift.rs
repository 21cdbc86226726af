//! Theorem 2: the new loop is the old one, shifted by Δ.
//!
//! Δ is the new code from the block that takes the old loop's variables up to the kernel: the guard and the prologue.
//! It is a partial function of the old loop's state, defined where the guard passes. For any such state:
//!
//! - *entry*: entry₂ = Δ ∘ entry₁, and Δ has no effect. Where it is undefined, the old loop runs from the start.
//! - *loop*: loop₂ ∘ Δ = Δ ∘ loop₁ᵘ, where the kernel is unrolled u times. So Δ must be defined again afterwards.
//! - *exit*: exit₂ ∘ Δ = loop₁ᵏ for some k, and the old loop goes on from there; or both leave the loop alike.
//!
//! The old loop is one block. The new code between its kernel headers is a tree.

use mxc_mir::{Binary, Block, Function, Terminator, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Claim, Part, ProofCase, Proposal, Refusal, Transcript, require, run_block, same_event, test_of, uses, ways_out,
};
use crate::symbolic::body::{Arrival, follow};
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::solver::Solver;
use crate::symbolic::step::{Scope, State, Values, Visit};
use crate::symbolic::term::{Term, Terms};

pub struct Shift {
    /// Where Δ starts. Its parameters are the old header's.
    pub delta: Block,
    pub kernel: Block,
    pub unroll: usize,
    /// How many iterations of the old loop the new code may be ahead.
    pub horizon: usize,
}

/// A way through the new code to the kernel or to an old block.
struct Passageway<'a> {
    end: Arrival<'a>,
    blocks: Vec<Block>,
    visits: Vec<Visit<'a>>,
}

/// One iteration of the old loop.
struct Iteration<'a> {
    visits: Vec<Visit<'a>>,
    goes_round: Term<'a>,
    next: Arrival<'a>,
    exit: Arrival<'a>,
}

struct Prover<'p, 'a> {
    scope: &'p Scope<'a>,
    function: &'p Function,
    proposal: Proposal,
    witness: &'p Shift,
    solver: Solver<'a>,
    /// The conditions of Δ. Sharing is decided from these alone, so that it is decided alike everywhere.
    guard: Facts<'a>,
    /// Those of them that have decided anything. The old loop's terms are right only where these hold.
    consulted: Vec<Term<'a>>,
    old: Vec<Iteration<'a>>,
    /// The new blocks that have been walked. A second walk through one would give its values other terms.
    seen: FxHashSet<Block>,
    transcript: &'p mut Transcript<'a>,
}

pub fn prove<'a>(case: &ProofCase<'_, 'a>, witness: &Shift, transcript: &mut Transcript<'a>) -> Result<(), Refusal> {
    let &ProofCase { scope, function, site, from, proposal, .. } = case;
    require(from == site.preheader, "entry: the new code starts within the loop")?;
    let (entry, header) = (&function[proposal.entry], site.header);
    let expected = mxc_mir::Edge { block: witness.delta, ..site.entry_edge(function) };
    require(
        entry.insts.is_empty() && entry.terminator == Terminator::Jump(expected),
        "entry: Δ does not follow entry₁",
    )?;
    require(site.blocks() == [header] && witness.unroll > 0, "the old loop is not one block")?;
    require(proposal.contains(witness.delta) && proposal.contains(witness.kernel), "the new loop is an old one")?;

    let mut start = site.entry(scope, function, site.context(scope, function), &[]);
    transcript.note(|| [Claim::Starts(start.clone())]);
    start.args = Values::default().list(scope, function, &function[witness.delta].params);
    let (solver, guard) = (Solver::new(&scope.terms), start.state.facts);
    let mut prover = Prover {
        scope,
        function,
        proposal,
        witness,
        solver,
        guard,
        consulted: Vec::new(),
        old: Vec::new(),
        seen: FxHashSet::default(),
        transcript,
    };
    let mut values = Values::default();
    let (mut entries, refusals): (Vec<Passageway>, Vec<Passageway>) =
        (prover.paths(&mut values, Arrival { block: witness.delta, ..start.clone() })?.into_iter())
            .partition(|path| path.end.block == witness.kernel);
    let is_inert = |path: &Passageway| path.visits.iter().all(|visit| !visit.is_event() && !visit.is_store());
    require(entries.iter().chain(&refusals).all(is_inert), "entry: Δ has an effect")?;
    let restarts = refusals.iter().all(|path| path.end.block == header && path.end.args == start.args);
    require(restarts, "entry: a failed guard goes astray")?;
    let delta = entries.pop().filter(|_| entries.is_empty()).ok_or("entry: Δ is not one case")?;

    let tests = delta.blocks.iter().filter_map(|&block| test_of(scope, function, &values, &function[block].terminator));
    let shifts = function[witness.kernel].params.iter().zip(&delta.end.args);
    prover.transcript.note(|| tests.chain(shifts.map(|(&param, &term)| Claim::Delta(param, term, None))));

    prover.guard = delta.end.state.facts;
    prover.unroll_old(start)?;
    refusals.iter().chain([&delta]).try_for_each(|path| prover.check_preconditions(path))?;
    let shifted = values.clone();
    prover.transcript.part = Part::Loop;
    let paths = prover.paths(&mut values, delta.end)?;
    let borrowed = borrowed_values(function, &paths, &shifted);
    for path in &paths {
        prover.transcript.part = if path.end.block == witness.kernel { Part::Loop } else { Part::Exit };
        prover.check_preconditions(path)?;
        let facts = control_facts(&scope.terms, path.end.state.facts, prover.guard);
        if path.end.block == witness.kernel {
            prover.check_loop(path, facts, &delta.blocks, &borrowed)?;
        } else {
            prover.check_exit(path, facts, header)?;
        }
    }
    Ok(())
}

/// The values of Δ that the kernel and the epilogue use without passing them through a parameter.
fn borrowed_values<'a>(function: &Function, paths: &[Passageway], shifted: &Values<'a>) -> Vec<(Value, Term<'a>)> {
    let blocks: FxHashSet<Block> = paths.iter().flat_map(|path| path.blocks.iter().copied()).collect();
    let used = blocks.into_iter().flat_map(|block| uses(function, block));
    used.filter_map(|value| Some((value, *shifted.0.get(&value)?))).collect()
}

/// The facts without those of checks that the new code made: a check that is left out must not rest on a later one.
fn control_facts<'a>(terms: &Terms<'a>, facts: Facts<'a>, guard: Facts<'a>) -> Facts<'a> {
    let later = facts.iter().take(facts.iter().count() - guard.iter().count());
    let branches: Vec<Term> = later.filter(|fact| fact.source != Source::Check).map(|fact| fact.condition).collect();
    branches.into_iter().rev().fold(guard, |facts, condition| facts.with(terms, condition, Source::Branch))
}

impl<'a> Prover<'_, 'a> {
    fn run(&mut self, values: &mut Values<'a>, start: Arrival<'a>) -> (Vec<Visit<'a>>, State<'a>) {
        let mut oracle = |shares: Term<'a>| {
            let apart = self.scope.terms.not(shares);
            let mut reasons = apart.leaves(Binary::Or).into_iter().chain([apart]);
            // A guard leaves out a distance between indices that its other conditions imply.
            let is_distance = |reason: Term| reason.args.first().is_some_and(|x| x.ty.is_int());
            let mut holds =
                |reason| self.guard.contains(reason) || (is_distance(reason) && self.solver.proves(self.guard, reason));
            let reason = reasons.find(|&reason| holds(reason))?;
            if !self.consulted.contains(&reason) {
                self.consulted.push(reason);
            }
            Some(false)
        };
        run_block(self.scope, self.function, values, start, &[], &mut oracle)
    }

    fn paths(&mut self, values: &mut Values<'a>, start: Arrival<'a>) -> Result<Vec<Passageway<'a>>, Refusal> {
        let mut finished = Vec::new();
        let mut work = vec![Passageway { end: start, blocks: Vec::new(), visits: Vec::new() }];
        while let Some(mut path) = work.pop() {
            let block = path.end.block;
            if !self.proposal.contains(block) || (block == self.witness.kernel && !path.blocks.is_empty()) {
                finished.push(path);
                continue;
            }
            require(self.seen.insert(block), "the new code is not a tree")?;
            let (visits, state) = self.run(values, path.end);
            path.visits.extend(visits);
            path.blocks.push(block);
            let ways = ways_out(self.scope, self.function, values, &self.function[block].terminator, &state)?;
            work.extend(ways.into_iter().map(|end| Passageway {
                end,
                blocks: path.blocks.clone(),
                visits: path.visits.clone(),
            }));
        }
        Ok(finished)
    }

    /// Composes the old loop with itself.
    fn unroll_old(&mut self, mut start: Arrival<'a>) -> Result<(), Refusal> {
        let terminator = &self.function[start.block].terminator;
        let Terminator::Branch(condition, edges) = terminator else { return Err("the old loop has no exit") };
        let back = usize::from(edges[0].block != start.block);
        let mut values = Values::default();
        let before = Iteration {
            visits: vec![],
            goes_round: self.scope.terms.bool(true),
            next: start.clone(),
            exit: start.clone(),
        };
        self.old.push(before);
        for _ in 0..self.witness.horizon.max(self.witness.unroll) {
            let (visits, state) = self.run(&mut values, start);
            let goes_round = self.scope.terms.literal(values.get(self.scope, self.function, *condition), back == 0);
            let [next, exit] = [back, 1 - back]
                .map(|index| follow(self.scope, self.function, &values, terminator, index, &state, None));
            start = next.clone();
            self.old.push(Iteration { visits, goes_round, next, exit });
        }
        Ok(())
    }

    /// Each access and division on the path is safe by the facts there, or is one that the old loop is sure to make.
    fn check_preconditions(&mut self, path: &Passageway<'a>) -> Result<(), Refusal> {
        let terms = &self.scope.terms;
        // What the old loop must get past, in order, and for each precondition how many of those come before it.
        let mut gates = self.consulted.clone();
        let mut relied_on = FxHashMap::default();
        for iteration in &self.old {
            for visit in &iteration.visits {
                match visit.precondition(terms) {
                    Some(needed) => drop(relied_on.entry(needed).or_insert(gates.len())),
                    None => gates.push(visit.passes(terms).unwrap_or(terms.bool(false))),
                }
            }
            gates.push(iteration.goes_round);
        }
        let mut passed = 0;
        for visit in &path.visits {
            let Some(needed) = visit.precondition(terms).filter(|&needed| !visit.facts.contains(needed)) else {
                continue;
            };
            let before = relied_on.get(&needed).copied();
            while before.is_some_and(|before| passed < before) && self.solver.proves(visit.facts, gates[passed]) {
                passed += 1;
            }
            let is_safe = before.is_some_and(|before| passed >= before) || self.solver.proves(visit.facts, needed);
            require(is_safe, "an access or a division is not guarded")?;
            self.transcript.note(|| before.is_none().then_some(Claim::Safe(needed)));
        }
        Ok(())
    }

    /// The path does what the first `count` iterations of the old loop do, all but the last of which go round.
    fn check_effects(&mut self, path: &Passageway<'a>, facts: Facts<'a>, count: usize) -> Result<(), Refusal> {
        let mut events = path.visits.iter().filter(|visit| visit.is_event()).peekable();
        for (index, iteration) in self.old[..=count].iter().enumerate() {
            for visit in iteration.visits.iter().filter(|visit| visit.is_event()) {
                if events.next_if(|event| same_event(self.function, visit, event)).is_none() {
                    let passes = visit.passes(&self.scope.terms).filter(|&passes| self.solver.proves(facts, passes));
                    let passes = passes.ok_or("a check or an effect of the old loop is lost")?;
                    self.transcript.note(|| [Claim::Passes(self.function[visit.value].pos, passes)]);
                }
            }
            require(index == count || self.solver.proves(facts, iteration.goes_round), "the old loop may stop sooner")?;
        }
        require(events.next().is_none(), "the new loop does more")?;
        require(path.end.state.heap == self.old[count].next.state.heap, "memory differs")
    }

    fn check_loop(
        &mut self,
        path: &Passageway<'a>,
        facts: Facts<'a>,
        delta: &[Block],
        borrowed: &[(Value, Term<'a>)],
    ) -> Result<(), Refusal> {
        let unroll = self.witness.unroll;
        self.check_effects(path, facts, unroll)?;
        require(self.solver.proves(facts, self.old[unroll].goes_round), "loop: the old loop may stop sooner")?;
        let mut values = Values::default();
        let mut arrival = Arrival { block: self.witness.delta, ..self.old[unroll].next.clone() };
        for (index, &block) in delta.iter().enumerate() {
            let (_, state) = self.run(&mut values, arrival);
            let terminator = &self.function[block].terminator;
            let next = delta.get(index + 1).copied().unwrap_or(self.witness.kernel);
            let taken = terminator.edges().iter().position(|edge| edge.block == next).unwrap_or(0);
            if let Some((condition, holds)) = terminator.implied(taken) {
                let condition = self.scope.terms.literal(values.get(self.scope, self.function, condition), holds);
                require(self.solver.proves(facts, condition), "loop: the guard may not hold again")?;
                self.transcript.note(|| [Claim::Again(condition)]);
            }
            arrival = follow(self.scope, self.function, &values, terminator, taken, &state, None);
        }
        let is_unchanged = borrowed.iter().all(|(value, term)| values.0.get(value) == Some(term));
        require(is_unchanged && arrival.args == path.end.args, "loop: loop₂ ∘ Δ differs from Δ ∘ loop₁")?;
        self.transcript.note(|| [Claim::Agree(path.end.clone())]);
        self.transcript.note(|| self.consulted.iter().map(|&reason| Claim::Apart(reason)));
        Ok(())
    }

    fn check_exit(&mut self, path: &Passageway<'a>, facts: Facts<'a>, header: Block) -> Result<(), Refusal> {
        let resumes = path.end.block == header;
        let mut verdict = Err("exit: the values differ");
        for count in usize::from(!resumes)..self.old.len() {
            let iteration = &self.old[count];
            let (end, taken) = (
                if resumes { &iteration.next } else { &iteration.exit },
                self.scope.terms.literal(iteration.goes_round, resumes),
            );
            if end.block == path.end.block && end.args == path.end.args && self.solver.proves(facts, taken) {
                verdict = self.check_effects(path, facts, count);
            }
            if verdict.is_ok() {
                self.transcript.note(|| [Claim::Leaves(path.end.clone(), count)]);
                break;
            }
        }
        verdict
    }
}
