//! Splits a loop where a branch on its counter turns, or where an index wraps round.
//!
//! ```text
//! for j in 0..n { if j >= w { … } else { … } }     =>     for j in 0..w { … }; for j in w..n { … }
//! ```
//!
//! The guard shows that the moving side does not wrap, so the condition changes at most once. Either part may be empty.

use mxc_mir::{Binary, Block, Compare, Function, Op, Terminator, Type, Value};

use super::border::Iterations;
use crate::nest::guard::Planner;
use crate::plan::Plan;
use crate::plan::steps::Step;
use crate::plan::steps::peel::{Form, Turn};
use crate::symbolic::site::Site;
use crate::symbolic::term::Term;

/// A loop that is known to be shorter gains too little.
const MIN_TRIPS: i64 = 32;

struct Turning<'a> {
    value: Value,
    /// The condition is `x < y`, or `x <= y`.
    sides: [Term<'a>; 2],
    is_strict: bool,
    holds_first: bool,
    /// What the value is in each part, and what the guard must test for that.
    results: [Form; 2],
    tests: Vec<Term<'a>>,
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
    let holds_first = grows == (side == 0);
    let mut tests = vec![iterations.never_wraps(sides[side], grows, [0, 0])];
    let decides = |&block: &Block| matches!(function[block].terminator, Terminator::Branch(test, _) if test == value);
    let results = match inst.op {
        Op::Compare(Compare::Lt | Compare::Le)
            if site.blocks().iter().filter(|&&b| b != counted.latch).any(decides) =>
        {
            [holds_first, !holds_first].map(|holds| Form::Constant(holds.into()))
        }
        // An index goes round at most once if the divisor is about the number of iterations.
        Op::Binary(Binary::Rem | Binary::URem) if side == 0 && grows => {
            let ([first, last], divisor) = ([0, 1].map(|end| iterations.at(sides[0], end, 0)), sides[1]);
            terms.sub(divisor, terms.sub(last, first)).as_constant().filter(|&spare| spare > 0)?;
            let zero = terms.constant(Type::I32, 0);
            let bounds = [(zero, divisor), (terms.sub(last, divisor), divisor)];
            tests.extend(bounds.map(|(x, y)| terms.compare(Compare::Lt, x, y)));
            tests.push(terms.compare(Compare::Le, zero, first));
            [Form::X, Form::Difference]
        }
        _ => return None,
    };
    Some(Turning { value, sides, is_strict: inst.op != Op::Compare(Compare::Le), holds_first, results, tests })
}

/// Leaves a loop with several turns alone: those are the ends of a short window.
pub fn split<'s, 'a>(
    function: &Function,
    site: &Site,
    (iterations, mut planner): (&Iterations<'_, 's, 'a>, Planner<'s, 'a>),
    candidates: &[Value],
) -> Option<Plan<'s, 'a>> {
    let counted = iterations.counted;
    let turns: Vec<Turning> = candidates.iter().filter_map(|&value| find(function, site, iterations, value)).collect();
    let [turn] = &turns[..] else { return None };
    let ([x, y], [first, last]) = (turn.sides.map(|side| iterations.at(side, 0, 0)), iterations.ends);
    let is_planned = counted.scope.terms.sub(last, first).as_constant().is_none_or(|span| span.abs() >= MIN_TRIPS)
        && turn.tests.iter().all(|&test| test.is_invariant() && planner.assume(counted.context, test))
        && [x, y, first, last].iter().all(|&term| planner.admit(counted.context, term));
    is_planned.then_some(())?;

    let Turning { value, is_strict, holds_first, results, .. } = *turn;
    let step = Turn { counted: counted.clone(), value, terms: [x, y, first, last], is_strict, holds_first, results };
    let what = format!("split in two, where the operation at line {} turns", function[value].pos.line);
    Some(Plan::new(Step::Turn(step), planner.guard.conditions(), what))
}
