//! Exact transfer functions: sets of cases (σ, C), and their composition (section 4.4 of the paper).
//!
//! Code that works on a symbolic state puts its questions to a [`Path`]. [`explore`] runs it again for every consistent
//! list of answers, and each run is one case. So the cases are the leaves of a decision tree, in order, and no two of
//! them apply to one state.

use mxc_mir::{Binary, Block, Check, Compare, Op, Pos, Type};
use rustc_hash::FxHashMap;

use super::congruence::Congruence;
use super::facts::Source;
use super::heap::Location;
use super::step::{State, TermList};
use super::term::{Head, Term, Terms};

/// The budget of one transfer function, in cases, in sharing constraints of one case, and in steps.
const MAX_CASES: usize = 4096;
const MAX_SHARING: usize = 128;
pub const FUEL: usize = 800_000;

#[derive(Clone)]
pub struct Transfer<'a> {
    /// If the last one ends in [`End::Unknown`], it stands for all the states that the others leave.
    pub cases: Vec<Case<'a>>,
    /// The steps that it took to find them.
    pub work: usize,
}

#[derive(Clone)]
pub struct Case<'a> {
    /// C, in the order of the questions.
    pub conditions: Vec<(Term<'a>, Source)>,
    pub outcome: Outcome<'a>,
}

/// σ, with what happened on the way.
#[derive(Clone)]
pub struct Outcome<'a> {
    pub state: State<'a>,
    /// Allocations, input, output and opaque calls, in order.
    pub effects: Vec<Term<'a>>,
    pub end: End<'a>,
}

#[derive(Clone, PartialEq)]
pub enum End<'a> {
    /// At a block, with each variable that is live there and its value.
    Block(Block, Vec<(Term<'a>, Term<'a>)>),
    Return(Option<Term<'a>>),
    /// A check failed. The operands are those that its message shows.
    Fault(Pos, Check, TermList<'a>),
    Unknown,
}

/// One list of answers.
pub struct Path<'a> {
    pub terms: Terms<'a>,
    pub known: Congruence<'a>,
    conditions: Vec<(Term<'a>, Source)>,
    /// For each question, whether it gets its second answer.
    script: Vec<bool>,
    fuel: usize,
}

/// Runs `run` on every path, and gives each result to `keep` with its conditions for as long as that says to go on.
/// The result is whether all paths were seen. The path without sharing and without faults comes first.
pub fn explore<'a, T>(
    terms: &Terms<'a>,
    fuel: &mut usize,
    mut run: impl FnMut(&mut Path<'a>) -> T,
    mut keep: impl FnMut(Vec<(Term<'a>, Source)>, T) -> bool,
) -> bool {
    let mut script = Vec::new();
    loop {
        let known = Congruence::new(terms, []);
        let mut path = Path { terms: terms.clone(), known, conditions: Vec::new(), script, fuel: *fuel };
        let result = run(&mut path);
        *fuel = fuel.saturating_sub(path.known.work + 1);
        script = path.script;
        script.truncate(path.conditions.len());
        if *fuel == 0 || (path.known.is_consistent && !keep(path.conditions, result)) {
            return false;
        }
        while script.pop_if(|second| *second).is_some() {}
        let Some(last) = script.last_mut() else { return true };
        *last = true;
    }
}

impl<'a> Path<'a> {
    /// Whether the condition holds on this path. Where both answers are possible, another path takes the other.
    pub fn holds(&mut self, condition: Term<'a>, source: Source) -> bool {
        match condition.head {
            Head::Op(Op::Binary(Binary::And)) => {
                condition.leaves(Binary::And).into_iter().all(|part| self.answer(part, source))
            }
            Head::Op(Op::Binary(Binary::Or)) => {
                condition.leaves(Binary::Or).into_iter().any(|part| self.answer(part, source))
            }
            _ => self.answer(condition, source),
        }
    }

    fn answer(&mut self, condition: Term<'a>, source: Source) -> bool {
        if self.is_over() {
            return false;
        }
        if let Some(holds) = self.known.decide(condition) {
            return holds;
        }
        let condition = self.known.normalize(condition);
        if self.script.len() == self.conditions.len() {
            self.script.push(false);
        }
        let holds = self.script[self.conditions.len()] == (condition.head == Head::Op(Op::Compare(Compare::Eq)));
        let literal = self.terms.literal(condition, holds);
        self.conditions.push((literal, source));
        self.known.assume(literal);
        holds
    }

    /// Whether nothing that the run finds will count: no state takes this path, or the budget is spent.
    pub fn is_over(&self) -> bool {
        !self.known.is_consistent || self.known.work >= self.fuel
    }

    pub fn read(&mut self, location: Location<'a>, ty: Type, memory: Term<'a>) -> Term<'a> {
        location.read(&self.terms.clone(), ty, memory, &mut |shares| Some(self.holds(shares, Source::Sharing)))
    }

    pub fn write(&mut self, location: Location<'a>, memory: Term<'a>, value: Term<'a>) -> Term<'a> {
        location.write(&self.terms.clone(), memory, value, &mut |shares| Some(self.holds(shares, Source::Sharing)))
    }
}

/// What the first effect of a transfer function comes after.
pub fn no_effect<'a>(terms: &Terms<'a>) -> Term<'a> {
    terms.node(Head::Ghost(u32::MAX), Type::Void, &[])
}

/// The paper's Ẽ⟦·⟧σ: turns terms over the state after an outcome into terms over the state before it.
pub struct Substitution<'a> {
    done: FxHashMap<Term<'a>, Term<'a>>,
}

impl<'a> Substitution<'a> {
    pub fn new(terms: &Terms<'a>, state: &State<'a>, variables: &[(Term<'a>, Term<'a>)]) -> Self {
        let start = terms.point(0, 0);
        let classes = state.heap.classes.iter();
        let memories = classes.map(|&(place, memory)| (terms.node(Head::Memory(place), Type::Void, &[start]), memory));
        let moments = [(start, state.heap.since), (no_effect(terms), state.last_effect)];
        Substitution { done: memories.chain(moments).chain(variables.iter().copied()).collect() }
    }

    pub fn apply(&mut self, path: &mut Path<'a>, term: Term<'a>) -> Term<'a> {
        path.known.work += 1;
        if let Some(&done) = self.done.get(&term) {
            return done;
        }
        for part in term.subterms(|part| !self.done.contains_key(&part)) {
            if self.done.contains_key(&part) {
                continue;
            }
            let args: TermList = part.args.iter().map(|arg| self.done[arg]).collect();
            let new = match part.head {
                Head::Read(place) => path.read(Location::new(place, &args[1..]), part.ty, args[0]),
                Head::Write(place) => path.write(Location::new(place, &args[1..]), args[0], args[args.len() - 1]),
                _ => path.terms.rebuild(part, &args),
            };
            self.done.insert(part, new);
            path.known.work += 1;
        }
        self.done[&term]
    }
}

impl<'a> Transfer<'a> {
    /// The function whose cases are the runs of `run`.
    pub fn of(start: &Outcome<'a>, terms: &Terms<'a>, run: impl FnMut(&mut Path<'a>) -> Outcome<'a>) -> Self {
        let (mut cases, mut has_gap, mut fuel) = (Vec::new(), false, FUEL);
        let is_whole = explore(terms, &mut fuel, run, |conditions, outcome| {
            let sharing = conditions.iter().filter(|condition| condition.1 == Source::Sharing).count();
            match outcome.end {
                End::Unknown => has_gap = true,
                _ => cases.push(Case { conditions, outcome }),
            }
            cases.len() < MAX_CASES && sharing <= MAX_SHARING
        });
        if has_gap || !is_whole {
            cases.push(Case { conditions: Vec::new(), outcome: Outcome { end: End::Unknown, ..start.clone() } });
        }
        Transfer { cases, work: FUEL - fuel }
    }

    pub fn is_exact(&self) -> bool {
        self.cases.last().is_none_or(|case| case.outcome.end != End::Unknown)
    }

    /// `self ∘ before` on one path, where `variables` gives the values of this function's own.
    pub fn after(&self, path: &mut Path<'a>, before: &Outcome<'a>, variables: &[(Term<'a>, Term<'a>)]) -> Outcome<'a> {
        let mut substitution = Substitution::new(&path.terms, &before.state, variables);
        let applies = |case: &&Case<'a>| {
            case.conditions.iter().all(|&(condition, source)| {
                let condition = substitution.apply(path, condition);
                path.holds(condition, source)
            })
        };
        let Some(Case { outcome, .. }) = self.cases.iter().find(applies) else {
            return Outcome { end: End::Unknown, ..before.clone() };
        };
        let mut outcome = outcome.map(|term| substitution.apply(path, term));
        outcome.effects.splice(..0, before.effects.iter().copied());
        path.known.work += outcome.effects.len();
        outcome
    }
}

impl<'a> Outcome<'a> {
    /// The same outcome with each of its terms replaced.
    pub fn map(&self, mut map: impl FnMut(Term<'a>) -> Term<'a>) -> Self {
        let effects = self.effects.iter().map(|&effect| map(effect)).collect();
        let mut state = self.state.clone();
        let memories = state.heap.classes.iter_mut().map(|class| &mut class.1);
        memories.chain([&mut state.heap.since, &mut state.last_effect]).for_each(|term| *term = map(*term));
        let end = match &self.end {
            End::Block(block, values) => End::Block(*block, values.iter().map(|&(name, x)| (name, map(x))).collect()),
            End::Return(result) => End::Return(result.map(map)),
            End::Fault(pos, check, shown) => End::Fault(*pos, *check, shown.iter().copied().map(map).collect()),
            End::Unknown => End::Unknown,
        };
        Outcome { state, effects, end }
    }

    pub fn block(&self) -> Option<Block> {
        if let End::Block(block, _) = self.end { Some(block) } else { None }
    }

    /// The variables at the block where it ends, with their values.
    pub fn variables(&self) -> &[(Term<'a>, Term<'a>)] {
        if let End::Block(_, variables) = &self.end { variables } else { &[] }
    }
}
