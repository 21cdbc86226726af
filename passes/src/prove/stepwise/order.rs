//! Decides the comparisons that a simulation meets, from the branches taken and the ranges of counters.
//!
//! The solver needs to know that no sum wraps, and the guard of a peeled loop shows less. So there is one more rule.
//!
//! **Lemma of the ends.** Let `m(i)` be `i + k` or `-i + k`, wrapped to 32 bits, for `low <= i <= high`. If `m` is in
//! the expected order at the two ends, then it does not wrap between them: the difference of its values there is
//! `high - low` modulo 2³², and both lie in `0..2³²`. So `m(i)` lies between its values at the ends, and an invariant
//! bound on the nearer of those holds for every `i`.

use mxc_mir::{Compare, Op, Type};
use smallvec::SmallVec;

use crate::prove::ProofCase;
use crate::symbolic::facts::{Facts, Source};
use crate::symbolic::solver::Solver;
use crate::symbolic::term::{Head, Term, Terms};

pub struct Comparer<'s, 'c, 'a> {
    case: &'s ProofCase<'c, 'a>,
    /// Knows what holds on the way into the loop. Most proofs never need it, so it is made at the first question.
    solver: Option<Solver<'a>>,
    /// The unknown of each counter, with the two ends of its range.
    counters: SmallVec<[(Term<'a>, [Term<'a>; 2]); 4]>,
}

impl<'s, 'c, 'a> Comparer<'s, 'c, 'a> {
    pub fn new(case: &'s ProofCase<'c, 'a>) -> Self {
        Comparer { case, solver: None, counters: SmallVec::new() }
    }

    pub fn terms(&self) -> &'c Terms<'a> {
        &self.case.scope.terms
    }

    /// The range must hold wherever the unknown has a meaning.
    pub fn add_counter(&mut self, unknown: Term<'a>, range: [Term<'a>; 2]) {
        self.counters.push((unknown, range));
    }

    pub fn shows(&mut self, facts: Facts<'a>, goal: Term<'a>) -> bool {
        if let Some(holds) = goal.as_bool() {
            return holds;
        }
        if facts.contains(goal) || self.solves(facts, goal) {
            return true;
        }
        // The solver draws nothing from `i != n`, though with `i <= n` it gives `i < n`. It can refute the opposite.
        let terms = self.terms();
        let latest = facts.iter().next().map(|fact| fact.condition);
        let unequal = latest.filter(|latest| latest.head == Head::Op(Op::Compare(Compare::Ne)));
        unequal
            .is_some_and(|unequal| self.solves(facts.with(terms, terms.not(goal), Source::Given), terms.not(unequal)))
    }

    /// Shows `sides[0] < sides[1]` or `sides[0] <= sides[1]`, where one side may move with a counter.
    pub fn shows_throughout(&mut self, facts: Facts<'a>, op: Compare, sides: [Term<'a>; 2]) -> bool {
        let terms = self.terms();
        let at_the_ends = (0..2).filter(|&side| sides[1 - side].is_invariant()).find_map(|side| {
            let [least, greatest] = self.extremes(sides[side])?;
            let [x, y] = if side == 0 { [greatest, sides[1]] } else { [sides[0], least] };
            Some([terms.compare(Compare::Le, least, greatest), terms.compare(op, x, y)])
        });
        at_the_ends.is_some_and(|goals| goals.into_iter().all(|goal| self.shows(facts, goal)))
            || self.shows(facts, terms.compare(op, sides[0], sides[1]))
    }

    /// For a counter or its negation plus an invariant: its least and greatest value, provided that it does not wrap.
    fn extremes(&self, moving: Term<'a>) -> Option<[Term<'a>; 2]> {
        let terms = self.terms();
        let &(unknown, sign @ (1 | -1)) = moving.addends().1.last()? else { return None };
        let &(_, [low, high]) = self.counters.iter().find(|counter| counter.0 == unknown)?;
        let at = |end| terms.linear(Type::I32, 0, &[(moving, 1), (unknown, -sign), (end, sign)]);
        let [least, greatest] = if sign > 0 { [at(low)?, at(high)?] } else { [at(high)?, at(low)?] };
        least.is_invariant().then_some([least, greatest])
    }

    fn solves(&mut self, facts: Facts<'a>, goal: Term<'a>) -> bool {
        let ProofCase { scope, function, site, .. } = self.case;
        let solver = self.solver.get_or_insert_with(|| {
            let mut solver = Solver::new(&scope.terms);
            let context: Vec<Term> = site.context(scope, function).iter().map(|fact| fact.condition).collect();
            context.into_iter().rev().for_each(|condition| solver.assume(Facts::default(), condition));
            solver
        });
        // The solver proves no equation, but it does prove that a difference is at most zero when taken as unsigned.
        let goal = match goal.operands_of(Op::Compare(Compare::Eq)) {
            Some(&[x, y]) if x.ty.is_int() && y.as_constant() == Some(0) => scope.terms.compare(Compare::ULe, x, y),
            _ => goal,
        };
        solver.proves_thoroughly(facts, goal)
    }
}
