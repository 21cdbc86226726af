//! Collects the guard of a fast loop: the invariant conditions that a pass assumes, in an order in which each can be
//! computed safely once those before it have passed.

use mxc_mir::{Op, Type};
use rustc_hash::FxHashSet;

use super::caution::{HeedsBranches, is_controlled};
use crate::symbolic::cycle::{Cycle, Span};
use crate::symbolic::facts::Facts;
use crate::symbolic::poly::Poly;
use crate::symbolic::solver::{Caution, Solver};
use crate::symbolic::step::{Scope, precondition};
use crate::symbolic::term::{Head, Term};

/// The most tests that one rewrite adds to a guard.
const MAX_TESTS: usize = 48;

pub struct Planner<'s, 'a> {
    pub solver: Solver<'a>,
    pub guard: Guard<'s, 'a>,
    /// Whether to assume what nothing speaks for, such as two ranges of indices being apart, or a branch letting a counter
    /// reach its end. That suits only a guard whose failure costs little.
    pub is_bold: bool,
    /// Whether it claims to secure whatever it is asked to, and adds no test.
    is_unchecked: bool,
}

pub struct Guard<'s, 'a> {
    scope: &'s Scope<'a>,
    /// What holds on the way into the loop.
    context: Facts<'a>,
    /// Whether conditions may be added at all.
    allowed: bool,
    conditions: Vec<(Term<'a>, Option<Poly<'a>>)>,
    /// Knows none of the conditions.
    unaided: Solver<'a>,
    /// The pure calls that are made after the guard and before the loop.
    pub calls: Vec<Term<'a>>,
    /// The reads and divisions whose preconditions hold after the guard.
    safe: FxHashSet<Term<'a>>,
    /// The preconditions that the loop relies on before it does anything that can be seen. They hold if it is entered.
    pub relied_on: FxHashSet<Term<'a>>,
}

impl<'s, 'a> Planner<'s, 'a> {
    pub(super) fn new(scope: &'s Scope<'a>, context: Facts<'a>, allowed: bool, is_unchecked: bool) -> Self {
        let ((safe, relied_on), unaided) = (Default::default(), Solver::new(&scope.terms));
        let guard = Guard { scope, context, allowed, conditions: vec![], unaided, calls: vec![], safe, relied_on };
        Planner { solver: Solver::new(&scope.terms), guard, is_bold: false, is_unchecked }
    }

    fn caution(&self) -> Option<&'static dyn Caution> {
        if self.is_bold { None } else { Some(&HeedsBranches) }
    }

    /// Learns the range of a loop's counter.
    pub fn count(&mut self, cycle: &Cycle<'a>) -> Option<Span<'a>> {
        let (allowed, caution) = (self.guard.allowed, self.caution());
        let mut accept =
            |solver: &mut Solver<'a>, needs: Vec<Term<'a>>| self.guard.add(solver, cycle.entry_facts, &needs, &[]);
        cycle.teach(&mut self.solver, if allowed { Some((&mut accept, caution)) } else { None })
    }

    pub fn could_secure(&mut self, facts: Facts<'a>, goal: Term<'a>) -> bool {
        self.needs(facts, goal).is_some()
    }

    fn needs(&mut self, facts: Facts<'a>, goal: Term<'a>) -> Option<Vec<Term<'a>>> {
        if self.is_unchecked {
            Some(Vec::new())
        } else if self.guard.allowed {
            self.solver.demand(facts, goal, self.caution())
        } else {
            self.solver.proves(facts, goal).then(Vec::new)
        }
    }

    /// Makes all the conditions hold, each where its facts do, or changes nothing.
    pub fn secure(&mut self, goals: &[(Facts<'a>, Term<'a>)]) -> bool {
        let needs: Option<Vec<_>> = goals.iter().map(|&(facts, goal)| self.needs(facts, goal)).collect();
        let Some(needs) = needs.map(|needs| needs.concat()) else { return false };
        goals.last().is_none_or(|&(facts, _)| self.guard.add(&mut self.solver, facts, &needs, &[]))
    }

    /// Makes an invariant polynomial not negative.
    pub fn secure_inequality(&mut self, goal: &Poly<'a>) -> bool {
        let mut query = self.solver.query(self.guard.context).assuming(self.caution());
        let needs = self.solver.establish(&mut query, goal).then_some(query.needs).flatten();
        needs.is_some_and(|needs| self.guard.add(&mut self.solver, self.guard.context, &needs, &[]))
    }

    /// Makes an invariant condition hold, if nothing speaks against it.
    pub fn assume(&mut self, facts: Facts<'a>, condition: Term<'a>) -> bool {
        self.is_unchecked || self.insist(facts, condition)
    }

    /// Like [`assume`](Self::assume), for a condition that is part of the new loop's shape, such as its least trip count.
    pub fn insist(&mut self, facts: Facts<'a>, condition: Term<'a>) -> bool {
        self.guard.add(&mut self.solver, facts, &[condition], &[])
    }

    /// Makes it safe to compute before the loop an invariant term that the loop computes where `facts` hold.
    pub fn admit(&mut self, facts: Facts<'a>, term: Term<'a>) -> bool {
        term.is_invariant() && self.guard.add(&mut self.solver, facts, &[], &[term])
    }
}

impl<'a> Guard<'_, 'a> {
    pub fn conditions(&self) -> Vec<Term<'a>> {
        self.conditions.iter().map(|condition| condition.0).collect()
    }

    pub fn is_allowed(&self) -> bool {
        self.allowed
    }

    pub fn is_empty(&self) -> bool {
        self.conditions.is_empty()
    }

    /// Adds the conditions, and what it takes to compute them and the values. All or nothing.
    fn add(&mut self, solver: &mut Solver<'a>, facts: Facts<'a>, conditions: &[Term<'a>], values: &[Term<'a>]) -> bool {
        let terms = &self.scope.terms;
        let is_new =
            |part: Term<'a>| part.ty != Type::Void && self.scope.origin(part).is_none() && !self.safe.contains(&part);
        let (mut tests, mut made_safe) = (Vec::new(), Vec::new());
        for (index, &term) in conditions.iter().chain(values).enumerate() {
            let parts: Vec<Term> = term.subterms(is_new).into_iter().filter(|&part| is_new(part)).collect();
            // The guard may yet fail, so nothing that it computes can lean on the loop's being entered.
            let mut is_free = |&part: &Term<'a>| {
                let needed = precondition(terms, part);
                self.relied_on.contains(&needed) || solver.proves(self.context, needed)
            };
            let is_leaning = index >= conditions.len() && !self.relied_on.is_empty() && parts.iter().all(&mut is_free);
            for part in parts {
                if matches!(part.head, Head::Op(Op::Call(_))) && !self.calls.contains(&part) {
                    return false;
                }
                let needed = precondition(terms, part);
                if is_leaning {
                    continue;
                }
                if needed.as_bool() != Some(true) && !solver.proves(self.context, needed) {
                    if is_controlled(facts, needed) {
                        return false;
                    }
                    tests.push(needed);
                }
                made_safe.extend((needed.as_bool() != Some(true)).then_some(part));
            }
            tests.extend((index < conditions.len() && !solver.proves(self.context, term)).then_some(term));
        }
        let follows_call = |test: Term<'a>| {
            !self.calls.is_empty() && test.subterms(|_| true).iter().any(|part| self.calls.contains(part))
        };
        if tests.iter().any(|&test| !self.allowed || follows_call(test) || solver.proves(self.context, terms.not(test)))
        {
            return false;
        }
        if self.conditions.len() + tests.iter().collect::<FxHashSet<_>>().len() > MAX_TESTS {
            return false;
        }
        self.safe.extend(made_safe);
        for test in tests {
            self.push(solver, test);
        }
        true
    }

    fn push(&mut self, solver: &mut Solver<'a>, test: Term<'a>) {
        if solver.proves(self.context, test) {
            return;
        }
        // A stricter bound on the same quantity takes the place of the earlier one.
        let inequality = solver.as_inequality(self.context, test);
        let is_alike =
            |old: &Option<Poly<'a>>| old.as_ref().zip(inequality.as_ref()).is_some_and(|(a, b)| a.parts == b.parts);
        let alike = self.conditions.iter().position(|condition| is_alike(&condition.1));
        let alike = alike.filter(|&index| self.is_computable_for(test, self.conditions[index].0));
        match alike.filter(|&index| self.implies(test, self.conditions[index].0)) {
            Some(index) => self.conditions[index] = (test, inequality),
            None => self.conditions.push((test, inequality)),
        }
        solver.assume(self.context, test);
    }

    /// Whether a test can be computed wherever an earlier one is. The tests in between may be what makes its reads safe.
    fn is_computable_for(&self, test: Term<'a>, earlier: Term<'a>) -> bool {
        let parts = |term: Term<'a>| term.subterms(|part| self.scope.origin(part).is_none());
        let mut needy = parts(test).into_iter().filter(|part| self.safe.contains(part));
        needy.all(|part| parts(earlier).contains(&part))
    }

    /// Whether one bound implies another without the guard's help. The other may be what shows that a sum does not wrap.
    fn implies(&mut self, stricter: Term<'a>, looser: Term<'a>) -> bool {
        let [stricter, looser] = [stricter, looser].map(|test| self.unaided.as_inequality(self.context, test));
        let slack = stricter.zip(looser).and_then(|(stricter, looser)| looser.minus(&stricter)?.as_constant());
        slack.is_some_and(|slack| slack >= 0)
    }
}
