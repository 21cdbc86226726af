//! Splits a loop where a branch on its counter turns, or where an index wraps round.
//!
//! ```text
//! for j in 0..n { if j >= w { … } else { … } }     =>     for j in 0..w { … }; for j in w..n { … }
//! ```
//!
//! The turn is found as if the moving side did not wrap. Each part's guard then tests the operation at the part's ends.

use mxc_mir::{Binary, Block, Compare, Function, Op, Terminator, Type, Value};

use super::border::Iterations;
use crate::nest::guard::Planner;
use crate::plan::Plan;
use crate::plan::steps::Step;
use crate::plan::steps::peel::{Subrange, Turn};
use crate::symbolic::outcome::rules;
use crate::symbolic::site::Site;
use crate::symbolic::term::Term;

/// A loop that is known to be shorter gains too little.
const MIN_TRIPS: i64 = 32;

/// An operation that follows its first rule while `x < y` or `x <= y`, and its second rule otherwise.
struct Turning<'a> {
    value: Value,
    op: Op,
    sides: [Term<'a>; 2],
    /// Whether the first rule is for the earlier iterations.
    holds_first: bool,
}

fn find<'a>(
    function: &Function,
    site: &Site,
    iterations: &Iterations<'_, '_, 'a>,
    value: Value,
) -> Option<Turning<'a>> {
    let (counted, inst) = (iterations.counted, &function[value]);
    let (terms, sides) = (&counted.scope.terms, [0, 1].map(|arg| counted.term(function, inst.args[arg])));
    let (side, grows) = iterations.motion(sides)?;
    let decides = |&block: &Block| matches!(function[block].terminator, Terminator::Branch(test, _) if test == value);
    let turns = match inst.op {
        Op::Compare(Compare::Lt | Compare::Le) => site.blocks().iter().filter(|&&b| b != counted.latch).any(decides),
        // An index goes round at most once if the divisor is about the number of iterations.
        Op::Binary(Binary::Rem | Binary::URem) if side == 0 && grows => {
            let [first, last] = iterations.ends.map(|end| iterations.at(sides[0], end));
            terms.sub(sides[1], terms.sub(last, first)).as_constant().is_some_and(|spare| spare > 0)
        }
        _ => false,
    };
    turns.then_some(Turning { value, op: inst.op, sides, holds_first: grows == (side == 0) })
}

/// Leaves a loop with several turns alone: those are the ends of a short window.
pub fn split<'s, 'a>(
    function: &Function,
    site: &Site,
    (iterations, mut planner): (&Iterations<'_, 's, 'a>, Planner<'s, 'a>),
    candidates: &[Value],
) -> Option<Plan<'s, 'a>> {
    let (counted, [first, last]) = (iterations.counted, iterations.ends);
    let terms = &counted.scope.terms;
    let turns: Vec<Turning> = candidates.iter().filter_map(|&value| find(function, site, iterations, value)).collect();
    let [turning] = &turns[..] else { return None };
    terms.sub(last, first).as_constant().is_none_or(|span| span.abs() >= MIN_TRIPS).then_some(())?;

    let turn = turning.counter_after(iterations);
    let before_turn = terms.sub(turn, terms.constant(Type::I32, counted.step));
    let rule = usize::from(!turning.holds_first);
    let parts = [([first, before_turn], rule), ([turn, last], 1 - rule)];
    let mut guards = [Vec::new(), Vec::new()];
    if !counted.nest.is_unchecked() {
        guards = [turning.tests(iterations, parts[0])?, turning.tests(iterations, parts[1])?];
        guards[0].insert(0, iterations.in_order([before_turn, last]));
        // A latch's test such as `i + k < n` may wrap for a counter that is behind the first.
        let offset = counted.cycles[0].limit.and_then(|limit| limit.offset.as_constant());
        if offset.is_none_or(|offset| offset * counted.step < 0) {
            guards[1].insert(0, iterations.in_order([first, turn]));
        }
    }
    let mut computed = [first, turn, last].into_iter().chain(guards.iter().flatten().copied());
    computed.all(|term| planner.admit(counted.context, term)).then_some(())?;

    let parts = parts.map(|(ends, rule)| Subrange { ends, decided: vec![(turning.value, rule)] });
    let what = format!("split in two, where the operation at line {} turns", function[turning.value].pos.line);
    Some(Plan::new(Step::Turn(Turn { counted: counted.clone(), parts, guards }), planner.guard.conditions(), what))
}

impl<'a> Turning<'a> {
    /// The counter in the first iteration after the turn. It lies from the loop's first value to one past its last.
    fn counter_after(&self, iterations: &Iterations<'_, '_, 'a>) -> Term<'a> {
        let (terms, step) = (&iterations.counted.scope.terms, iterations.counted.step);
        let (wide, long) = (|term| terms.convert(Type::I64, term), |bits| terms.constant(Type::I64, bits));
        let [x, y] = self.sides.map(|side| wide(iterations.at(side, iterations.ends[0])));
        let [first, last] = iterations.ends.map(wide);
        // The first rule applies while this is positive, and each iteration changes it by one.
        let room = terms.add(terms.sub(y, x), long((self.op == Op::Compare(Compare::Le)).into()));
        let before = if self.holds_first { room } else { terms.sub(long(1), room) };
        let all = terms.add(terms.mul(terms.sub(last, first), long(step)), long(1));
        let before = terms.binary(Binary::Max, terms.binary(Binary::Min, before, all), long(0));
        terms.convert(Type::I32, terms.add(first, terms.mul(before, long(step))))
    }

    /// What shows that a rule applies while the counter is between these ends.
    fn tests(
        &self,
        iterations: &Iterations<'_, '_, 'a>,
        (ends, rule): ([Term<'a>; 2], usize),
    ) -> Option<Vec<Term<'a>>> {
        let terms = &iterations.counted.scope.terms;
        let is_not_empty = iterations.in_order(ends);
        let mut tests = Vec::new();
        for &(left, op, right) in rules(self.op, Type::I32)[rule].1 {
            let inequality =
                iterations.inequality([left, right].map(|side| side.term(terms, Type::I32, self.sides)), op)?;
            let nearest = iterations.holds_at(&inequality, ends[inequality.nearest]);
            for test in [nearest, iterations.never_wraps(&inequality, ends)] {
                if test != is_not_empty && test.as_bool() != Some(true) && !tests.contains(&test) {
                    tests.push(test);
                }
            }
        }
        Some(tests)
    }
}
