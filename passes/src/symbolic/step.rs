//! Single-step transfer functions: what one instruction does to a symbolic state.

use std::cell::RefCell;

use bumpalo::Bump;
use mxc_mir::{Check, Compare, Function, Inst, Op, Place, Type, Value};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::facts::{Facts, Source};
use super::heap::{Heap, Location, Oracle};
use super::term::{Head, Term, Terms};
use crate::symbolic::summary::{Summaries, Summary};

/// How far a value from outside a trace is followed through the arithmetic that made it.
const MAX_OUTSIDE_DEPTH: u32 = 6;

pub type TermList<'a> = SmallVec<[Term<'a>; 4]>;

/// What all traces through one piece of code have in common: the terms, and the values defined before it.
pub struct Scope<'a> {
    pub terms: Terms<'a>,
    pub summaries: &'a Summaries,
    outside: RefCell<FxHashMap<Value, Term<'a>>>,
    origins: RefCell<FxHashMap<Term<'a>, Value>>,
}

/// The terms of the values that a trace has defined: the variable part of σ.
#[derive(Clone, Default)]
pub struct Values<'a>(pub FxHashMap<Value, Term<'a>>);

#[derive(Clone)]
pub struct State<'a> {
    pub facts: Facts<'a>,
    pub heap: Heap<'a>,
    /// The latest effect or point. Each effect names the one before it, so equal terms mean equal histories.
    pub last_effect: Term<'a>,
    /// The contents of each held location.
    pub held: TermList<'a>,
}

/// An invariant location that a trace treats as a variable, on the condition that no other access shares it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Held<'a> {
    pub location: Location<'a>,
    pub ty: Type,
    pub mode: Mode,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Nothing writes it.
    Constant,
    /// Writes go to memory as well, so other reads may share it.
    Cached,
    /// Memory is out of date until the loop is left.
    Sunk,
}

/// One execution of an instruction that is more than total arithmetic.
#[derive(Clone, Copy)]
pub struct Visit<'a> {
    pub value: Value,
    pub op: Op,
    pub args: &'a [Term<'a>],
    /// The result; for an event, the whole event.
    pub term: Term<'a>,
    /// What is known just before it.
    pub facts: Facts<'a>,
    /// Whether it leaves what it touches as it was: a store of the value that is already there.
    pub idle: bool,
}

/// Pushing is much quicker than collecting into so short a list.
fn term_list<'a>(values: &[Value], term: impl Fn(Value) -> Term<'a>) -> TermList<'a> {
    let mut list = TermList::new();
    values.iter().for_each(|&value| list.push(term(value)));
    list
}

impl<'a> Scope<'a> {
    pub fn new(arena: &'a Bump, summaries: &'a Summaries) -> Self {
        Scope { terms: Terms::new(arena), summaries, outside: RefCell::default(), origins: RefCell::default() }
    }

    /// The state in which nothing is known but `facts`.
    pub fn initial(&self, facts: Facts<'a>, classes: impl IntoIterator<Item = Place>) -> State<'a> {
        let point = self.terms.point(0, 0);
        State { facts, heap: Heap::new(&self.terms, point, classes), last_effect: point, held: TermList::new() }
    }

    /// Starts holding these locations, with the contents that `state` gives them.
    pub fn hold(&self, state: &mut State<'a>, held: &[Held<'a>]) {
        let memory = |held: &Held| state.heap.memory(&self.terms, held.location.place);
        state.held = held.iter().map(|held| held.location.contents(&self.terms, held.ty, memory(held))).collect();
    }

    /// The term of a value that is defined before the code under study.
    pub fn outside(&self, function: &Function, value: Value) -> Term<'a> {
        self.expand(function, value, MAX_OUTSIDE_DEPTH)
    }

    /// A value from before the code under study that has this term.
    pub fn origin(&self, term: Term<'a>) -> Option<Value> {
        self.origins.borrow().get(&term).copied()
    }

    fn expand(&self, function: &Function, value: Value, depth: u32) -> Term<'a> {
        let inst = &function[value];
        if let Op::Const(bits) = inst.op {
            return self.terms.constant(inst.ty, bits);
        }
        if let Some(&term) = self.outside.borrow().get(&value) {
            return term;
        }
        let term = if inst.op.is_pure() && depth > 0 && !inst.ty.is_float() {
            let args = term_list(&inst.args, |arg| self.expand(function, arg, depth - 1));
            self.terms.apply(inst.op, inst.ty, &args)
        } else if inst.op.is_allocation() {
            let sizes: TermList =
                inst.args.iter().map(|&size| self.expand(function, size, depth.saturating_sub(1))).collect();
            self.terms.node(Head::Object(value), inst.ty, &sizes)
        } else if function.params().contains(&value) {
            self.terms.node(Head::Argument(value), inst.ty, &[])
        } else {
            self.terms.node(Head::Value(value), inst.ty, &[])
        };
        self.outside.borrow_mut().insert(value, term);
        self.origins.borrow_mut().entry(term).or_insert(value);
        term
    }

    /// Runs one instruction of `function`. Gives its visit, unless it is total arithmetic.
    pub fn step(
        &self,
        function: &Function,
        value: Value,
        (values, state): (&mut Values<'a>, &mut State<'a>),
        held: &[Held<'a>],
        oracle: Oracle<'_, 'a>,
    ) -> Option<Visit<'a>> {
        let inst = &function[value];
        let args = values.list(self, function, &inst.args);
        let facts = state.facts;
        let (term, idle) = self.execute(inst, &args, state, held, oracle);
        values.0.insert(value, term);
        let is_total = function.can_speculate(value) || matches!(inst.op, Op::Prefetch(_));
        (!is_total).then(|| Visit {
            value,
            op: inst.op,
            args: self.terms.arena.alloc_slice_copy(&args),
            term,
            facts,
            idle,
        })
    }

    fn execute(
        &self,
        inst: &Inst,
        args: &[Term<'a>],
        state: &mut State<'a>,
        held: &[Held<'a>],
        oracle: Oracle<'_, 'a>,
    ) -> (Term<'a>, bool) {
        let terms = &self.terms;
        let slot = |location: Location<'a>| held.iter().position(|held| held.location == location);
        let term = match inst.op {
            Op::Load(place) => {
                let location = Location::new(place, args).holding(inst.ty);
                match slot(location) {
                    Some(slot) => state.held[slot],
                    None => location.read(terms, inst.ty, *state.heap.entry(terms, place), oracle),
                }
            }
            Op::Store(place) => {
                let value = args[place.arity()];
                let location = Location::new(place, args).holding(value.ty);
                let slot = slot(location);
                if let Some(slot) = slot {
                    state.held[slot] = value;
                }
                if slot.is_some_and(|slot| held[slot].mode == Mode::Sunk) {
                    return (value, false);
                }
                let memory = state.heap.entry(terms, place);
                let idle = location.read(terms, value.ty, *memory, &mut |_| None) == value;
                *memory = location.write(terms, *memory, value, oracle);
                return (value, idle);
            }
            Op::Check(check) => {
                state.facts = state.facts.with(terms, passes(terms, check, args), Source::Check);
                terms.node(Head::Op(inst.op), Type::Void, args)
            }
            Op::Call(callee) => self.call(inst, args, &self.summaries[callee], state),
            op if op.is_allocation() || op.is_opaque() => self.call(inst, args, &Summary::of_op(op), state),
            op if op.is_pure() => terms.apply(op, inst.ty, args),
            op => terms.node(Head::Op(op), inst.ty, args),
        };
        (term, false)
    }

    /// Composes a summary: the result and the classes it writes depend on the arguments and on what it touches.
    fn call(&self, inst: &Inst, args: &[Term<'a>], summary: &Summary, state: &mut State<'a>) -> Term<'a> {
        let mut inputs: SmallVec<[Term; 8]> = SmallVec::new();
        inputs.extend((!summary.is_pure()).then_some(state.last_effect));
        inputs.extend_from_slice(args);
        if !(summary.reads.is_empty() && summary.writes.is_empty()) {
            let touched =
                state.heap.classes.iter().filter(|c| summary.reads.touches(c.0) || summary.writes.touches(c.0));
            inputs.extend(touched.map(|class| class.1).chain([state.heap.since]));
        }
        if summary.is_pure() {
            return self.terms.node(Head::Op(inst.op), inst.ty, &inputs);
        }
        state.last_effect = self.terms.node(Head::Effect(inst.op), inst.ty, &inputs);
        if !summary.writes.is_empty() {
            state.heap.forget(&self.terms, state.last_effect, |place| summary.writes.touches(place));
        }
        state.last_effect
    }
}

/// The condition under which a check passes.
pub fn passes<'a>(terms: &Terms<'a>, check: Check, args: &[Term<'a>]) -> Term<'a> {
    match check {
        Check::NotNull | Check::Divisor => terms.nonzero(args[0]),
        Check::Index => terms.compare(Compare::ULt, args[1], terms.length(args[0])),
        Check::Size => terms.compare(Compare::Le, terms.constant(Type::I32, 0), args[0]),
        Check::Holds(_) => args[0],
    }
}

/// What must hold before an operation that passes may move: an access, a division or a row. `ty` is the type of its
/// result, or of the value that it stores.
///
/// The passes and the prover share this model of validity, so no proof can catch a fault in it. `tests::validity`
/// holds it to the interpreter.
pub fn requirement<'a>(terms: &Terms<'a>, op: Op, ty: Type, args: &[Term<'a>]) -> Option<Term<'a>> {
    match (op, args) {
        (Op::Load(place) | Op::Store(place), _) => Some(Location::new(place, args).holding(ty).validity(terms)),
        (Op::Row(_), &[_, index, matrix]) => Some(passes(terms, Check::Index, &[matrix, index])),
        _ if op.needs_divisor(ty) => Some(terms.nonzero(args[1])),
        _ => None,
    }
}

/// What must hold before the outermost operation of a term may be computed.
pub fn precondition<'a>(terms: &Terms<'a>, term: Term<'a>) -> Term<'a> {
    let needed = match term.head {
        Head::Op(op) => requirement(terms, op, term.ty, term.args),
        _ => Location::of(term).map(|location| location.validity(terms)),
    };
    needed.unwrap_or_else(|| terms.bool(true))
}

impl<'a> Values<'a> {
    pub fn get(&self, scope: &Scope<'a>, function: &Function, value: Value) -> Term<'a> {
        self.0.get(&value).copied().unwrap_or_else(|| scope.outside(function, value))
    }

    pub fn list(&self, scope: &Scope<'a>, function: &Function, values: &[Value]) -> TermList<'a> {
        term_list(values, |value| self.get(scope, function, value))
    }

    pub fn bind(&mut self, params: &[Value], terms: &[Term<'a>]) {
        self.0.extend(params.iter().copied().zip(terms.iter().copied()));
    }
}

impl<'a> Visit<'a> {
    pub fn location(&self) -> Option<Location<'a>> {
        match self.op {
            Op::Load(place) | Op::Store(place) => Some(Location::new(place, self.args).holding(self.term.ty)),
            _ => None,
        }
    }

    pub fn is_store(&self) -> bool {
        matches!(self.op, Op::Store(_))
    }

    /// Whether its place in the order of things shows: a check, a call, an allocation, input or output.
    pub fn is_event(&self) -> bool {
        !matches!(self.op, Op::Load(_) | Op::Store(_) | Op::Binary(_) | Op::Row(_))
    }

    /// Whether it is a call that changes nothing.
    pub fn is_pure_call(&self) -> bool {
        matches!(self.term.head, Head::Op(Op::Call(_))) && self.is_event()
    }

    /// For a check, the condition under which it passes.
    pub fn passes(&self, terms: &Terms<'a>) -> Option<Term<'a>> {
        match self.op {
            Op::Check(check) => Some(passes(terms, check, self.args)),
            _ => None,
        }
    }

    /// What must hold before it, unless it is an event.
    pub fn precondition(&self, terms: &Terms<'a>) -> Option<Term<'a>> {
        requirement(terms, self.op, self.term.ty, self.args)
    }

    /// The sharing constraints that must hold for a location to be held across this visit.
    pub fn keeps_clear_of(&self, scope: &Scope<'a>, held: &Held<'a>) -> TermList<'a> {
        let terms = &scope.terms;
        if self.location() == Some(held.location) {
            return [terms.bool(!self.is_store() || held.mode != Mode::Constant)].into_iter().collect();
        }
        let touched = self.touches(scope, held.location.place).into_iter();
        let clashes = touched.filter(|&(_, writes)| writes || held.mode == Mode::Sunk);
        clashes.map(|(location, _)| terms.not(location.shares(terms, held.location))).collect()
    }

    /// The locations of class `place` that it may touch, each with whether it may write there.
    pub fn touches(&self, scope: &Scope<'a>, place: Place) -> SmallVec<[(Location<'a>, bool); 2]> {
        if let Some(location) = self.location() {
            return (location.place == place).then_some((location, self.is_store())).into_iter().collect();
        }
        let own = Summary::of_op(self.op);
        let summary = if let Op::Call(callee) = self.op { &scope.summaries[callee] } else { &own };
        let reads = summary.reads.bases(place).map(|base| (base, false));
        let bases = reads.chain(summary.writes.bases(place).map(|base| (base, true)));
        bases
            .map(|(base, writes)| (Location { place, object: base.argument(self.args), index: None, width: 1 }, writes))
            .collect()
    }
}
