//! The guesses from which the Δ between two loops is found.
//!
//! A variable or location of the second function may hold a variable of the first, a subterm of the first loop, the
//! value that it has on entry, or a variable of the first plus the difference between the two on entry. Any condition
//! that the first loop tests may hold already, and any of its variables may keep the value that it has on entry.

use mxc_mir::{Block, Compare, Func, Type};
use rustc_hash::FxHashSet;

use crate::symbolic::case::{Outcome, Path};
use crate::symbolic::congruence::weight;
use crate::symbolic::heap::{Location, stored, writes};
use crate::symbolic::show::Names;
use crate::symbolic::term::{Head, Term};
use crate::symbolic::trace::Tracer;

/// Bounds on the guesses: the cases searched for them, and how many there are of each kind.
const MAX_CASES: usize = 64;
const MAX_GUESSES: usize = 128;
const MAX_LOCATIONS: usize = 16;

/// The state of the second function at a loop, in terms of that of the first. Other memory is the same in both.
#[derive(Clone)]
pub struct Delta<'a> {
    pub labels: [Block; 2],
    /// A slot equals all its guesses, the plainest of which is first. With none it may hold anything.
    pub slots: Vec<(Slot<'a>, Vec<Guess<'a>>)>,
    /// What holds of the first state.
    pub conditions: Vec<Term<'a>>,
}

#[derive(Clone, Copy)]
pub enum Slot<'a> {
    Variable(Term<'a>),
    Memory(Location<'a>, Type),
}

#[derive(Clone, Copy)]
pub struct Guess<'a> {
    pub value: Term<'a>,
    /// Whether an iteration has been seen to change it.
    pub varies: bool,
}

/// The guesses for two loops that are entered with these outcomes.
pub fn guess<'a>(
    tracer: &Tracer<'a>,
    funcs: [Func; 2],
    labels: [Block; 2],
    entries: &[Outcome<'a>; 2],
    with_memory: bool,
) -> Delta<'a> {
    let terms = tracer.terms();
    let start = tracer.identity(funcs[0], labels[0]);
    // A guess must be a function of the first state alone.
    let is_state = |term: &Term<'a>| {
        term.subterms(|_| true).into_iter().all(|part| match part.head {
            Head::Value(_) => start.variables().iter().any(|variable| variable.0 == part),
            Head::Op(op) => op.is_pure(),
            Head::Effect(_) | Head::Ghost(_) | Head::Write(_) => false,
            _ => true,
        })
    };
    let segments = [0, 1].map(|side| tracer.segment(funcs[side], labels[side]));
    let cases = |side: usize| segments[side].cases.iter().take(MAX_CASES);

    let outcomes = entries.iter().chain(cases(0).chain(cases(1)).map(|case| &case.outcome));
    let written = outcomes.flat_map(|outcome| &outcome.state.heap.classes).flat_map(|class| writes(class.1));
    let is_fixed =
        |term: Term<'a>| is_state(&term) && !term.subterms(|_| true).iter().any(|x| matches!(x.head, Head::Value(_)));
    let fixed = written.filter(|(location, _)| location.operands().all(is_fixed));
    let locations = distinct(fixed.map(|(location, write)| (location, stored(write).ty)), MAX_LOCATIONS);
    let contents = |outcome: &Outcome<'a>, (location, ty): (Location<'a>, Type)| {
        location.read(terms, ty, outcome.state.heap.memory(terms, location.place), &mut |_| Some(false))
    };

    // Each variable and location of the first function, with its value on entry.
    let mut own = entries[0].variables().to_vec();
    own.extend(locations.iter().map(|&location| (contents(&start, location), contents(&entries[0], location))));
    let tested = cases(0).flat_map(|case| case.conditions.iter().map(|condition| condition.0));
    let mut roots: Vec<Term> = tested.clone().collect();
    for case in cases(0) {
        case.outcome.map(|term| *roots.push_mut(term));
    }
    let parts = roots.iter().flat_map(|root| root.subterms(|_| true)).filter(|part| part.ty != Type::Void);
    let pool = distinct(own.iter().map(|pair| pair.0).chain(parts.filter(is_state)), MAX_GUESSES);

    let variables = entries[1].variables().iter().map(|&(variable, value)| (Slot::Variable(variable), value));
    let memory =
        locations.iter().map(|&(location, ty)| (Slot::Memory(location, ty), contents(&entries[1], (location, ty))));
    let names = Names::new(tracer.module, funcs[0], start.variables());
    let slots = variables.chain(memory.filter(|_| with_memory)).map(|(slot, entry)| {
        let numbers = own.iter().filter(|pair| pair.0.ty == entry.ty && entry.ty.is_int());
        let offsets = numbers.map(|&(variable, value)| terms.add(variable, terms.sub(entry, value)));
        let values = offsets.chain([entry]).filter(is_state).chain(pool.iter().copied());
        let mut values = distinct(values.filter(|value| value.ty == slot.ty()), MAX_GUESSES);
        let name = slot.name(&names);
        values.sort_by_cached_key(|&value| (names.term(value) != name, weight(value)));
        (slot, values.into_iter().map(|value| Guess { value, varies: false }).collect())
    });

    let kept = own.iter().filter(|pair| !pair.0.ty.is_float()).map(|&(x, value)| terms.compare(Compare::Eq, x, value));
    let second_tests = cases(1).flat_map(|case| case.conditions.iter().map(|condition| condition.0));
    let conditions = kept.chain(tested).chain(second_tests).filter(|x| x.as_constant().is_none() && is_state(x));
    Delta { labels, slots: slots.collect(), conditions: distinct(conditions, MAX_GUESSES) }
}

fn distinct<T: Copy + Eq + std::hash::Hash>(items: impl Iterator<Item = T>, limit: usize) -> Vec<T> {
    let mut seen = FxHashSet::default();
    items.filter(|&item| seen.insert(item)).take(limit).collect()
}

impl Delta<'_> {
    /// How many guesses are left.
    pub fn size(&self) -> usize {
        self.conditions.len() + self.slots.iter().map(|slot| slot.1.len()).sum::<usize>()
    }
}

impl<'a> Slot<'a> {
    pub fn ty(self) -> Type {
        match self {
            Slot::Variable(variable) => variable.ty,
            Slot::Memory(_, ty) => ty,
        }
    }

    pub fn name(self, names: &Names) -> String {
        match self {
            Slot::Variable(variable) => names.term(variable),
            Slot::Memory(location, _) => names.location(location),
        }
    }

    /// What it holds after an outcome that ends at its loop.
    pub fn value(self, path: &mut Path<'a>, outcome: &Outcome<'a>) -> Term<'a> {
        match self {
            Slot::Variable(variable) => {
                outcome.variables().iter().find(|pair| pair.0 == variable).expect("it is live at its loop").1
            }
            Slot::Memory(location, ty) => {
                let memory = outcome.state.heap.memory(&path.terms, location.place);
                path.read(location, ty, memory)
            }
        }
    }
}
