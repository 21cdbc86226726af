//! Proves two whole functions equivalent, and finds the Δ of Theorem 2 or 3 itself.
//!
//! Both functions run side by side on one path, a segment at a time. Where both end, they must end alike. Where both
//! stand at a loop, they must have had the same effects, and the second state must be Δ of the first. Δ starts as many
//! guesses: values for each variable and location of the second function, and conditions on the first state. A guess
//! that an equation refutes is dropped, and all equations are checked again until none is. What is left holds at the
//! entry and is kept by every iteration, so the guessing has no bearing on soundness.

pub mod guess;
pub mod nests;

use mxc_mir::{Block, Func, Type};
use rustc_hash::FxHashSet;

use crate::symbolic::case::{End, FUEL, Outcome, Path, Substitution, explore};
use crate::symbolic::facts::Source;
use crate::symbolic::heap::{Location, stored, unwritten, writes};
use crate::symbolic::term::{Head, Term};
use crate::symbolic::trace::Tracer;
use guess::{Delta, Slot, guess};

const MAX_UNROLL: usize = 4;

/// How the iterations of the two functions line up.
#[derive(Clone, Copy)]
pub struct Alignment {
    pub funcs: [Func; 2],
    /// How many iterations of each function count as part of its entry.
    pub peeled: [usize; 2],
    /// How many iterations of the first function match one of the second.
    pub unroll: usize,
    /// Whether Δ may change memory as well as variables.
    pub with_memory: bool,
}

pub struct Demonstration<'a> {
    pub alignment: Alignment,
    /// One for each pair of loops.
    pub deltas: Vec<Delta<'a>>,
}

#[derive(Clone)]
pub struct Failure<'a> {
    pub funcs: [Func; 2],
    pub equation: Obligation,
    /// The first function's label at which the terms start.
    pub start: Block,
    pub conditions: Vec<Term<'a>>,
    pub difference: Difference<'a>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Obligation {
    /// From the entry to the end, past no loop.
    Whole,
    Entry,
    Loop,
    Exit,
}

#[derive(Clone)]
pub enum Difference<'a> {
    Ends(Box<[End<'a>; 2]>),
    Effects([Option<Term<'a>>; 2]),
    Memory(Location<'a>, [Term<'a>; 2]),
    /// No guess for this is left. The values are what Δ asks for and what the second function has.
    Slot(Slot<'a>, [Term<'a>; 2]),
    TooLarge,
}

/// Tries the alignments from the simplest on, each in both directions, and gives the proofs of the first that works.
/// The functions must have one signature.
pub fn prove_functions<'a>(tracer: &Tracer<'a>, funcs: [Func; 2]) -> Result<Vec<Demonstration<'a>>, Box<Failure<'a>>> {
    let has_loop = funcs.iter().any(|&func| tracer.headers(func).next().is_some());
    let shapes = (1..=MAX_UNROLL).flat_map(|unroll| [[0, 0], [1, 0], [0, 1]].map(|peeled| (peeled, unroll)));
    let shapes = shapes.flat_map(|(peeled, unroll)| [false, true].map(|with_memory| (peeled, unroll, with_memory)));
    let (mut failure, mut fuel) = (None, 4 * FUEL);
    for (index, (peeled, unroll, with_memory)) in shapes.take(if has_loop { usize::MAX } else { 1 }).enumerate() {
        let mut proofs = Vec::new();
        for (turn, funcs) in [funcs, [funcs[1], funcs[0]]].into_iter().enumerate() {
            match attempt(tracer, Alignment { funcs, peeled, unroll, with_memory }, &mut fuel) {
                Ok(proof) => proofs.push(proof),
                // The attempt that tells most is the one in step, with the most general Δ.
                Err(reason) if index <= 1 && turn == 0 => failure = Some(reason),
                Err(_) => {}
            }
        }
        if !proofs.is_empty() {
            return Ok(proofs);
        }
    }
    Err(failure.expect("the first attempt has failed"))
}

fn attempt<'a>(
    tracer: &Tracer<'a>,
    alignment: Alignment,
    fuel: &mut usize,
) -> Result<Demonstration<'a>, Box<Failure<'a>>> {
    let mut prover = Comparer { tracer, alignment, deltas: Vec::new(), changed: true, lost: None };
    while std::mem::take(&mut prover.changed) {
        prover.check(None, fuel)?;
        for index in 0..prover.deltas.len() {
            prover.check(Some(index), fuel)?;
        }
    }
    Ok(Demonstration { alignment, deltas: prover.deltas })
}

struct Comparer<'t, 'a> {
    tracer: &'t Tracer<'a>,
    alignment: Alignment,
    deltas: Vec<Delta<'a>>,
    changed: bool,
    /// Where a slot first lost its last guess. That is the likely cause of any later failure.
    lost: Option<Box<Failure<'a>>>,
}

/// What one path shows.
enum Finding<'a> {
    Alike,
    Differs(Obligation, Difference<'a>),
    /// The path reaches a pair of loops for the first time.
    New(Delta<'a>),
    /// The Δ with this index, less the guesses that the path refutes; and a slot that is left with none.
    Kept(usize, Delta<'a>, Option<Difference<'a>>),
}

impl<'a> Comparer<'_, 'a> {
    /// Checks the equations that start at the entry, or at the loops of one Δ.
    fn check(&mut self, from: Option<usize>, fuel: &mut usize) -> Result<(), Box<Failure<'a>>> {
        let funcs = self.alignment.funcs;
        let assumed = from.map(|index| self.deltas[index].clone());
        let start = assumed.as_ref().map_or(self.tracer.module.functions[funcs[0]].entry, |delta| delta.labels[0]);
        let failure = |equation, conditions: &[(Term<'a>, Source)], difference| {
            let conditions = conditions.iter().map(|condition| condition.0).collect();
            Box::new(Failure { funcs, equation, start, conditions, difference })
        };
        let onward = if from.is_some() { Obligation::Loop } else { Obligation::Entry };
        let (terms, prover) = (self.tracer.terms(), std::cell::RefCell::new(self));
        let (mut verdict, mut is_cut_short) = (Ok(()), false);
        let run = |path: &mut Path<'a>| prover.borrow().follow(path, assumed.as_ref());
        let is_whole = explore(terms, fuel, run, |conditions, finding| {
            let mut prover = prover.borrow_mut();
            match finding {
                Finding::Alike => {}
                Finding::Differs(equation, difference) => {
                    verdict = Err(prover.lost.take().unwrap_or_else(|| failure(equation, &conditions, difference)));
                }
                Finding::New(delta) => {
                    prover.deltas.push(delta);
                    (prover.changed, is_cut_short) = (true, true);
                }
                Finding::Kept(index, delta, lost) => {
                    prover.changed |= delta.size() != prover.deltas[index].size();
                    prover.deltas[index] = delta;
                    if prover.lost.is_none() {
                        prover.lost = lost.map(|difference| failure(onward, &conditions, difference));
                    }
                }
            }
            verdict.is_ok() && !is_cut_short
        });
        verdict?;
        match (is_whole, is_cut_short) {
            (true, _) => Ok(()),
            // The new guesses are not to be assumed before they have been checked on the way in.
            (false, true) => prover.into_inner().check(from, fuel),
            (false, false) => Err(failure(onward, &[], Difference::TooLarge)),
        }
    }

    fn follow(&self, path: &mut Path<'a>, from: Option<&Delta<'a>>) -> Finding<'a> {
        let Alignment { funcs, peeled, unroll, with_memory } = self.alignment;
        let advance = |path: &mut Path<'a>, side: usize, outcome, count: usize| {
            (0..count).fold(outcome, |outcome, _| self.tracer.advance(path, funcs[side], outcome))
        };
        let ([first, second], counts) = match from {
            Some(delta) => (self.related(path, delta), [unroll, 1]),
            None => {
                let entries = funcs.map(|func| self.tracer.identity(func, self.tracer.module.functions[func].entry));
                (entries, peeled.map(|count| count + 1))
            }
        };
        let (first, second) = (advance(path, 0, first, counts[0]), advance(path, 1, second, counts[1]));
        let (Some(one), Some(other)) = (first.block(), second.block()) else {
            // One has ended. The other may test later, but has to follow.
            let ends = [advance(path, 0, first, MAX_UNROLL), advance(path, 1, second, MAX_UNROLL)];
            let equation = if from.is_some() { Obligation::Exit } else { Obligation::Whole };
            return compare_ends(path, &ends).map_or(Finding::Alike, |found| Finding::Differs(equation, found));
        };
        let (labels, outcomes) = ([one, other], [first, second]);
        let Some(index) = self.deltas.iter().position(|delta| delta.labels == labels) else {
            return Finding::New(guess(self.tracer, funcs, labels, &outcomes, with_memory));
        };
        let repeats = from.is_some_and(|delta| delta.labels == labels);
        match compare_states(path, &self.deltas[index], &outcomes, repeats) {
            Ok((delta, lost)) => Finding::Kept(index, delta, lost),
            Err(found) => Finding::Differs(if from.is_some() { Obligation::Loop } else { Obligation::Entry }, found),
        }
    }

    /// Any state of the first function in which the conditions of Δ hold, and Δ of that state.
    fn related(&self, path: &mut Path<'a>, delta: &Delta<'a>) -> [Outcome<'a>; 2] {
        let terms = self.tracer.terms();
        let [first, mut second] =
            [0, 1].map(|side| self.tracer.identity(self.alignment.funcs[side], delta.labels[side]));
        delta.conditions.iter().for_each(|&condition| path.known.assume(condition));
        let mut variables = Vec::new();
        for (index, (slot, guesses)) in (0..).zip(&delta.slots) {
            let value =
                guesses.first().map_or_else(|| terms.node(Head::Ghost(index), slot.ty(), &[]), |guess| guess.value);
            match *slot {
                Slot::Variable(variable) => variables.push((variable, value)),
                Slot::Memory(location, _) => {
                    let memory = second.state.heap.entry(terms, location.place);
                    *memory = path.write(location, *memory, value);
                }
            }
        }
        second.end = End::Block(delta.labels[1], variables);
        for (slot, guesses) in &delta.slots {
            let value = slot.value(path, &second);
            guesses.iter().for_each(|guess| path.known.identify(value, guess.value));
        }
        [first, second]
    }
}

/// Checks that the second state is Δ of the first, and keeps the guesses for which that is so.
fn compare_states<'a>(
    path: &mut Path<'a>,
    delta: &Delta<'a>,
    outcomes: &[Outcome<'a>; 2],
    repeats: bool,
) -> Result<(Delta<'a>, Option<Difference<'a>>), Difference<'a>> {
    compare_effects(path, outcomes).map_or(Ok(()), Err)?;
    let mut now = Substitution::new(&path.terms, &outcomes[0].state, outcomes[0].variables());
    let (mut delta, mut lost, mut shifted) = (delta.clone(), None, Vec::new());
    for (slot, guesses) in &mut delta.slots {
        let mut moved = *slot;
        if let Slot::Memory(location, _) = &mut moved {
            location.object = location.object.map(|object| now.apply(path, object));
            location.index = location.index.map(|index| now.apply(path, index));
            shifted.push(*location);
        }
        let (value, mut wanted) = (moved.value(path, &outcomes[1]), None);
        guesses.retain_mut(|guess| {
            let expected = now.apply(path, guess.value);
            wanted.get_or_insert(expected);
            guess.varies |= repeats && !path.known.same(expected, guess.value);
            same(path, expected, value)
        });
        if let Some(expected) = wanted.filter(|_| guesses.is_empty()) {
            lost.get_or_insert(Difference::Slot(*slot, [expected, value].map(|term| path.known.normalize(term))));
        }
    }
    delta.conditions.retain(|&condition| {
        let condition = now.apply(path, condition);
        path.known.decide(condition) == Some(true)
    });
    compare_memory(path, outcomes, &shifted).map_or(Ok((delta, lost)), Err)
}

/// Two faults are alike if their messages are. Memory does not outlast a fault.
fn compare_ends<'a>(path: &mut Path<'a>, outcomes: &[Outcome<'a>; 2]) -> Option<Difference<'a>> {
    let is_alike = match (&outcomes[0].end, &outcomes[1].end) {
        (End::Unknown, _) | (_, End::Unknown) => return Some(Difference::TooLarge),
        (End::Return(x), End::Return(y)) => x.zip(*y).is_none_or(|(x, y)| same(path, x, y)),
        (End::Fault(_, one, xs), End::Fault(_, other, ys)) => {
            one == other && xs.len() == ys.len() && xs.iter().zip(ys).all(|(&x, &y)| same(path, x, y))
        }
        _ => false,
    };
    if !is_alike {
        return Some(Difference::Ends(Box::new(outcomes.clone().map(|outcome| outcome.end))));
    }
    let returns = matches!(outcomes[0].end, End::Return(_));
    compare_effects(path, outcomes).or_else(|| if returns { compare_memory(path, outcomes, &[]) } else { None })
}

/// A call that changes nothing counts only the first time, when it may fault or fail to return.
fn compare_effects<'a>(path: &mut Path<'a>, outcomes: &[Outcome<'a>; 2]) -> Option<Difference<'a>> {
    let lists = outcomes.each_ref().map(|outcome| {
        let mut seen = FxHashSet::default();
        let effects = outcome.effects.iter().map(|&effect| path.known.normalize(effect));
        effects.filter(|&effect| seen.insert(effect)).collect::<Vec<_>>()
    });
    let mut pairs =
        (0..lists[0].len().max(lists[1].len())).map(|at| lists.each_ref().map(|list| list.get(at).copied()));
    pairs.find(|[x, y]| x != y).map(Difference::Effects)
}

/// Compares every location that either side has written, but for the `shifted` ones. The effects must be alike.
fn compare_memory<'a>(
    path: &mut Path<'a>,
    [first, second]: &[Outcome<'a>; 2],
    shifted: &[Location<'a>],
) -> Option<Difference<'a>> {
    for (&(_, x), &(_, y)) in first.state.heap.classes.iter().zip(&second.state.heap.classes) {
        if !path.known.same(unwritten(x), unwritten(y)) {
            return Some(Difference::TooLarge);
        }
        for (location, write) in writes(x).chain(writes(y)) {
            if shifted.iter().any(|&other| path.holds(location.shares(&path.terms, other), Source::Sharing)) {
                continue;
            }
            let values = [x, y].map(|memory| path.read(location, stored(write).ty, memory));
            if !same(path, values[0], values[1]) {
                return Some(Difference::Memory(location, values));
            }
        }
    }
    None
}

fn same<'a>(path: &mut Path<'a>, x: Term<'a>, y: Term<'a>) -> bool {
    path.known.same(x, y) || (x.ty == Type::Bool && path.holds(x, Source::Branch) == path.holds(y, Source::Branch))
}
