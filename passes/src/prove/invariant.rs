//! Theorem 3: the new loop is the old one with some work done once, before it.
//!
//! Δ is what the new entry code computes, together with the locations that the witness holds in registers. The old
//! loop is cut at its joins and headers, and the new one must keep step with it:
//!
//! - *entry*: Δ has no effect, and each way out of it reaches either a new loop or code known to be right.
//! - *loop*: from one cut point to the next, both do the same events in the same order and reach the same state, with
//!   each register holding its location's contents. A check that only the old loop makes must be proved to pass, and
//!   no other access may share a held location. Δ's values are invariant terms, so Δ ∘ loop₂ ∘ Δ = loop₂ ∘ Δ.
//! - *exit*: both leave to the same block with the same values and the same memory.

use std::collections::BTreeMap;

use mxc_mir::{Block, Function, Terminator};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{
    Claim, Part, ProofCase, Proposal, Refusal, Transcript, require, run_block, same_event, test_of, uses, ways_out,
};
use crate::symbolic::body::{Arrival, Body, Passage, follow};
use crate::symbolic::cycle::cycles;
use crate::symbolic::facts::Source;
use crate::symbolic::solver::Solver;
use crate::symbolic::step::{Held, Mode, Scope, TermList, Values, Visit};
use crate::symbolic::term::{Head, Term};

#[derive(Default)]
pub struct Invariant<'a> {
    /// The header of each new loop.
    pub headers: Vec<Block>,
    /// The new blocks that do the work of an old block. The others may only test, and write held locations back.
    pub working: FxHashSet<Block>,
    /// The header of a new loop, and an old block whose copy there keeps both edges. The guard may imply its condition,
    /// but both edges must be compared all the same: a guard's second edge has to be right even if it is never taken.
    pub forks: FxHashSet<(Block, Block)>,
    /// Each cut point of a new loop has one more parameter for each of these that is not constant.
    pub held: Vec<Held<'a>>,
}

pub fn prove<'a>(
    case: &ProofCase<'_, 'a>,
    witness: &Invariant<'a>,
    transcript: &mut Transcript<'a>,
) -> Result<(), Refusal> {
    let &ProofCase { scope, function, site, from, proposal, .. } = case;
    require(from == site.preheader, "entry: the new code starts within the loop")?;
    transcript.part = Part::Stable;
    require(witness.held.iter().all(|held| held.location.is_invariant()), "a held location varies")?;
    let old_entry = site.entry(scope, function, site.context(scope, function), &[]);
    let mut solver = Solver::new(&scope.terms);
    let mut values = Values::default();
    let mut seen = FxHashSet::default();
    let mut work =
        vec![(Arrival { block: proposal.entry, args: TermList::new(), ..old_entry.clone() }, Early::default())];
    while let Some((arrival, mut early)) = work.pop() {
        transcript.part = Part::Entry;
        if !proposal.contains(arrival.block) {
            let is_old_loop = arrival.block == site.header && arrival.args == old_entry.args;
            let is_fallback = site.fallback(function).is_some_and(|edge| {
                edge.block == arrival.block && values.list(scope, function, &edge.args) == arrival.args
            });
            require(early.is_empty() && (is_old_loop || is_fallback), "entry: a failed guard goes astray")?;
            continue;
        }
        if witness.headers.contains(&arrival.block) {
            let mut entry = site.entry(scope, function, arrival.state.facts, &witness.held);
            entry.state.heap = arrival.state.heap.clone();
            let mut decide = |block, condition: Term<'a>, _| {
                let may_decide = condition.is_invariant() && !witness.forks.contains(&(arrival.block, block));
                may_decide.then(|| solver.decide(arrival.state.facts, condition)).flatten()
            };
            let old = Body::walk(scope, site.extent(function), entry, &witness.held, &mut decide);
            require(writes_only_its_own(case, &witness.held, &old), "entry: it may write an element that is C's")?;
            let mut solver = Solver::new(&scope.terms);
            for cycle in cycles(&scope.terms, &old) {
                cycle.teach(&mut solver, None);
            }
            transcript.note(|| hoisted(function, proposal, arrival.block, &values, &old));
            let (values, recurring, repaid) = (&mut values, None, 0);
            Lockstep {
                scope,
                function,
                proposal,
                witness,
                old: &old,
                solver,
                values,
                seen: &mut seen,
                owed: early.needs.clone(),
                early,
                repaid,
                recurring,
                transcript,
            }
            .run(arrival)?;
            continue;
        }
        require(seen.insert(arrival.block), "entry: it is not a tree")?;
        let terminator = &function[arrival.block].terminator;
        let (visits, state) = run_block(scope, function, &mut values, arrival, &[], &mut |_| None);
        for visit in visits {
            require(!visit.is_store() && (visit.is_pure_call() || !visit.is_event()), "entry: it has an effect")?;
            early.needs.extend(visit.precondition(&scope.terms).filter(|&needed| !solver.proves(visit.facts, needed)));
            early.calls.extend(visit.is_pure_call().then_some(visit));
        }
        require(
            early.is_empty() || terminator.edges().len() == 1,
            "entry: a call or an unguarded access precedes a test",
        )?;
        transcript.note(|| test_of(scope, function, &values, terminator));
        work.extend(
            ways_out(scope, function, &values, terminator, &state)?.into_iter().map(|way| (way, early.clone())),
        );
    }
    Ok(())
}

/// A sunk location is written at every exit. If it may be in a buffer of C's, the old loop must access it before it can
/// branch.
fn writes_only_its_own<'a>(case: &ProofCase, held: &[Held<'a>], old: &Body<'a>) -> bool {
    let first_fork = old.passages.iter().find(|passage| passage.edges.len() > 1);
    let certain = &old.visits[..first_fork.map_or(0, |passage| passage.visits.end)];
    let mut lent = held.iter().filter(|held| held.mode == Mode::Sunk && case.decls.may_be_lent(held.location.place));
    lent.all(|held| certain.iter().any(|visit| visit.location() == Some(held.location)))
}

/// The values of Δ that the new loop at `header` uses. `values` has none of that loop's own yet.
fn hoisted<'a>(
    function: &Function,
    proposal: Proposal,
    header: Block,
    values: &Values<'a>,
    old: &Body<'a>,
) -> Vec<Claim<'a>> {
    let (mut work, mut seen, mut used) = (vec![header], FxHashSet::default(), BTreeMap::new());
    while let Some(block) = work.pop() {
        if proposal.contains(block) && seen.insert(block) {
            used.extend(uses(function, block).filter_map(|value| Some((value, *values.0.get(&value)?))));
            work.extend(function[block].terminator.edges().iter().map(|edge| edge.block));
        }
    }
    let namesake = |term| {
        let same = old.values.0.iter().filter(|&(&value, &other)| other == term && function.name_of(value).is_some());
        same.map(|(&value, _)| value).min()
    };
    used.into_iter().map(|(value, term)| Claim::Delta(value, term, namesake(term))).collect()
}

/// What Δ does on the strength of the old loop's beginning with it.
#[derive(Clone, Default)]
struct Early<'a> {
    /// Pure calls, which may fault or never return.
    calls: Vec<Visit<'a>>,
    /// The preconditions of its accesses and divisions that do not follow from the guard.
    needs: Vec<Term<'a>>,
}

impl Early<'_> {
    fn is_empty(&self) -> bool {
        self.calls.is_empty() && self.needs.is_empty()
    }
}

/// The walk of one new loop beside the old one.
struct Lockstep<'p, 'a> {
    scope: &'p Scope<'a>,
    function: &'p Function,
    proposal: Proposal,
    witness: &'p Invariant<'a>,
    old: &'p Body<'a>,
    solver: Solver<'a>,
    values: &'p mut Values<'a>,
    /// The new blocks that have been walked, Δ's among them. A second walk through one would give its values other terms.
    seen: &'p mut FxHashSet<Block>,
    early: Early<'a>,
    /// How many of the early calls the old loop has made, and the needs that it has not yet relied on. Both must be
    /// settled before it branches or does anything else that shows.
    repaid: usize,
    owed: Vec<Term<'a>>,
    /// What the new loop tests at the top of every iteration, before it does any work.
    recurring: Option<Vec<Term<'a>>>,
    transcript: &'p mut Transcript<'a>,
}

/// Where the two loops stand.
struct Standpoint<'p, 'a> {
    new: Arrival<'a>,
    old: &'p Arrival<'a>,
    /// Whether `old` is the start of a cut point, rather than an edge to it.
    landed: bool,
}

impl<'p, 'a> Lockstep<'p, 'a> {
    fn run(mut self, mut new: Arrival<'a>) -> Result<(), Refusal> {
        self.scope.hold(&mut new.state, &self.witness.held);
        let mut work = vec![Standpoint { new, old: &self.old.entry, landed: false }];
        // The new block of each cut point.
        let mut landings = FxHashMap::default();
        while let Some(mut pair) = work.pop() {
            if !self.proposal.contains(pair.new.block) {
                self.transcript.part = Part::Exit;
                let (new, old) = (&pair.new, pair.old);
                require(new.block == old.block && new.args == old.args, "exit: the values differ")?;
                require(same_memory(new, old) && new.state.held == old.state.held, "exit: memory differs")?;
                require(self.is_repaid(), "exit: Δ does what the loop may not")?;
                self.transcript.note(|| [Claim::Agree(old.clone())]);
                continue;
            }
            self.transcript.part = if landings.is_empty() { Part::Entry } else { Part::Loop };
            let passage = self.old.passage(pair.old.block);
            if let Some(passage) = passage.filter(|passage| passage.cut.is_some() && !pair.landed) {
                self.check_edge(&pair)?;
                self.transcript.note(|| [Claim::Agree(pair.old.clone())]);
                self.transcript.part = Part::Loop;
                if let Some(block) = landings.insert(passage.block, pair.new.block) {
                    require(block == pair.new.block, "loop: the control flow differs")?;
                    require(self.is_repaid(), "loop: Δ does what the loop may not")?;
                    continue;
                }
                pair = self.land(pair.new.block, passage);
            }
            require(self.seen.insert(pair.new.block), "loop: the control flow differs")?;
            match passage {
                Some(passage) if self.witness.working.contains(&pair.new.block) => {
                    self.work(pair.new, passage, &mut work)?
                }
                _ => self.pass_through(pair, &mut work)?,
            }
        }
        self.transcript.part = Part::Loop;
        self.check_sharing()
    }

    fn is_repaid(&self) -> bool {
        self.repaid == self.early.calls.len() && self.owed.is_empty()
    }

    /// The slots and descriptions of the held locations that live in parameters.
    fn registers(&self) -> impl Iterator<Item = (usize, &'p Held<'a>)> + use<'p, 'a> {
        self.witness.held.iter().enumerate().filter(|(_, held)| held.mode != Mode::Constant)
    }

    /// The state that Δ gives for the old loop's state.
    fn image(&self, block: Block, old: &Arrival<'a>) -> Arrival<'a> {
        let mut args = old.args.clone();
        args.extend(self.registers().map(|(slot, _)| old.state.held[slot]));
        Arrival { block, args, state: old.state.clone() }
    }

    fn check_edge(&self, Standpoint { new, old, .. }: &Standpoint<'p, 'a>) -> Result<(), Refusal> {
        let in_memory = self.witness.held.iter().enumerate().filter(|(_, held)| held.mode != Mode::Sunk);
        let held_agree = in_memory.into_iter().all(|(slot, _)| new.state.held[slot] == old.state.held[slot]);
        require(new.args == self.image(new.block, old).args, "loop: the values differ")?;
        require(same_memory(new, old) && held_agree, "loop: memory differs")
    }

    fn land(&self, block: Block, passage: &'p Passage<'a>) -> Standpoint<'p, 'a> {
        let mut new = self.image(block, &passage.start);
        for (slot, held) in self.registers().filter(|(_, held)| held.mode == Mode::Sunk) {
            // What memory holds there in the meantime is a term that nothing in the old loop equals.
            let stale = Head::Ghost((self.witness.held.len() + slot) as u32);
            new.state.held[slot] = self.scope.terms.node(stale, held.ty, &[new.state.last_effect]);
        }
        Standpoint { new, old: &passage.start, landed: true }
    }

    /// A block during which the old loop stands still.
    fn pass_through(&mut self, pair: Standpoint<'p, 'a>, work: &mut Vec<Standpoint<'p, 'a>>) -> Result<(), Refusal> {
        let terminator = &self.function[pair.new.block].terminator;
        let (visits, state) =
            run_block(self.scope, self.function, self.values, pair.new, &self.witness.held, &mut |_| None);
        require(visits.iter().all(|visit| !visit.is_event()), "loop: the new loop does more")?;
        visits.iter().try_for_each(|visit| self.check_new_access(visit))?;
        let ways = ways_out(self.scope, self.function, self.values, terminator, &state)?;
        work.extend(ways.into_iter().map(|new| Standpoint { new, old: pair.old, landed: pair.landed }));
        Ok(())
    }

    /// A block that does the work of an old one.
    fn work(
        &mut self,
        new: Arrival<'a>,
        passage: &'p Passage<'a>,
        work: &mut Vec<Standpoint<'p, 'a>>,
    ) -> Result<(), Refusal> {
        let (scope, function) = (self.scope, self.function);
        if std::ptr::eq(passage, &self.old.passages[0]) {
            let tests = new.state.facts.iter().filter(|fact| !passage.start.state.facts.contains(fact.condition));
            let tests: Vec<Term> = tests.map(|fact| fact.condition).collect();
            self.transcript.note(|| tests.iter().rev().map(|&test| Claim::Recurring(test)));
            require(self.recurring.replace(tests).is_none(), "loop: the header has two copies")?;
        }
        let terminator = &function[new.block].terminator;
        let (visits, state) = run_block(scope, function, self.values, new, &self.witness.held, &mut |_| None);
        self.compare_visits(self.old.visits_in(passage), &visits)?;

        let condition = terminator.operand().map(|condition| self.values.get(scope, function, condition));
        let is_parallel =
            std::mem::discriminant(terminator) == std::mem::discriminant(&function[passage.block].terminator);
        let forks = is_parallel && condition.is_some() && condition == passage.condition;
        let is_sure = |passes| self.solver.proves(passage.facts_at_end(), passes);
        let jumps = matches!(terminator, Terminator::Jump(_)) && passage.condition.is_none_or(is_sure);
        require(forks || jumps, "loop: a branch differs")?;
        require(!forks || self.is_repaid(), "loop: Δ does what the loop may not")?;
        for (index, old) in passage.edges.iter().take(if forks { 2 } else { 1 }).rev() {
            let mut new =
                follow(scope, function, self.values, terminator, if forks { *index } else { 0 }, &state, None);
            new.state.facts = old.state.facts;
            work.push(Standpoint { new, old, landed: false });
        }
        Ok(())
    }

    fn compare_visits(&mut self, old: &[Visit<'a>], new: &[Visit<'a>]) -> Result<(), Refusal> {
        let terms = &self.scope.terms;
        let mut new_events = new.iter().filter(|visit| visit.is_event()).peekable();
        // For each precondition that the old block relies on, how many of the common events come before it.
        let mut relied_on = FxHashMap::default();
        let mut common = 0;
        for visit in old {
            if let Some(needed) = visit.precondition(terms) {
                relied_on.entry(needed).or_insert(common);
                self.owed.retain(|&owed| owed != needed || self.repaid > 0);
            } else if new_events.next_if(|event| same_event(self.function, visit, event)).is_some() {
                require(self.is_repaid(), "loop: a call or an access has moved past an event")?;
                common += 1;
            } else if let Some(passes) = visit.passes(terms) {
                require(self.solver.proves_thoroughly(visit.facts, passes), "loop: a removed check may fail")?;
                self.transcript.note(|| [Claim::Passes(self.function[visit.value].pos, passes)]);
            } else if !self.early.calls[..self.repaid].iter().any(|call| call.term == visit.term) {
                let is_next =
                    self.early.calls.get(self.repaid).is_some_and(|call| same_event(self.function, visit, call));
                require(is_next, "loop: the effects differ")?;
                self.repaid += 1;
            }
        }
        require(new_events.next().is_none(), "loop: the new loop does more")?;
        let mut passed = 0;
        for visit in new {
            match visit.precondition(terms) {
                Some(needed) if relied_on.get(&needed).is_some_and(|&before| before <= passed) => {}
                Some(_) => self.check_new_access(visit)?,
                None => passed += 1,
            }
        }
        Ok(())
    }

    fn check_new_access(&mut self, visit: &Visit<'a>) -> Result<(), Refusal> {
        let needed = visit.precondition(&self.scope.terms);
        let is_safe = |needed| self.early.needs.contains(&needed) || self.solver.proves(visit.facts, needed);
        require(needed.is_none_or(is_safe), "loop: an access is not guarded")?;
        self.check_clear(visit, &[])
    }

    fn check_sharing(&mut self) -> Result<(), Refusal> {
        let recurring = self.recurring.take().unwrap_or_default();
        self.old.visits.iter().try_for_each(|visit| self.check_clear(visit, &recurring))
    }

    fn check_clear(&mut self, visit: &Visit<'a>, also_known: &[Term<'a>]) -> Result<(), Refusal> {
        for constraint in self.witness.held.iter().flat_map(|held| visit.keeps_clear_of(self.scope, held)) {
            let facts = also_known
                .iter()
                .fold(visit.facts, |facts, &known| facts.with(&self.scope.terms, known, Source::Given));
            require(self.solver.proves(facts, constraint), "loop: another access may share a held location")?;
            self.transcript.note(|| constraint.as_bool().is_none().then_some(Claim::Apart(constraint)));
        }
        Ok(())
    }
}

fn same_memory<'a>(a: &Arrival<'a>, b: &Arrival<'a>) -> bool {
    a.state.heap == b.state.heap && a.state.last_effect == b.state.last_effect
}
