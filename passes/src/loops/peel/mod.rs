//! Peels the few iterations at each end of a loop in which it treats the border of its arrays specially.
//!
//! ```text
//! for i in 0..n { b[i] = a[max(i - 1, 0)] + a[(i + 1) % n] }
//!   =>   for i in 0..1 { … }; for i in 1..n - 1 { b[i] = a[i - 1] + a[i + 1] }; for i in n - 1..n { … }
//! ```
//!
//! The original loop takes the last iterations, and all of them if the guard fails. `turn` takes the loops whose special
//! iterations are not few.

mod border;
mod turn;

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Function, Type};

use crate::context::{Context, count};
use crate::nest::counted::Counted;
use crate::nest::{Nest, size};
use crate::plan::driver::Round;
use crate::plan::steps::Step;
use crate::plan::steps::peel::{Peel, Subrange};
use crate::plan::{Declined, Plan};
use crate::scalar::simplify;
use border::Iterations;

const MAX_SIZE: usize = 240;
/// The peeled iterations keep their checks, so a loop of constant length must be this many times as long as they are.
const MIN_SHARE: i64 = 6;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let is_promising = |function: &Function, _: &Cfg, loops: &Loops, id: Loop| {
        loops[id].children.is_empty()
            && size(function, &loops[id].blocks) <= MAX_SIZE
            && !border::candidates(function, loops, id).is_empty()
    };
    let round = Round { tidy: Some(simplify::run), ..Round::new(&is_promising) };
    round.run(function, context, |function, nest, _| propose(function, nest).ok_or(Declined::Passed))
}

fn propose<'s, 'a>(function: &Function, nest: &'s Nest<'s, 'a>) -> Option<Plan<'s, 'a>> {
    let (site, scope) = (&nest.site, nest.scope);
    let counted = Counted::new(function, nest).ok().filter(|counted| counted.step.abs() == 1)?;
    let (mut planner, mut spans) = counted.planner(1).ok()?;
    let span = spans.swap_remove(0)?;
    let spare = span.far.minus(&span.first)?.scaled(counted.step)?;
    let ends = [span.first, span.far].map(|end| end.to_term(&scope.terms, Type::I32));
    let iterations = Iterations { counted: &counted, ends };
    let candidates = border::candidates(function, site.loops, site.id);
    let (results, needs) = iterations.decide(function, &candidates);
    let border = [0, 1].map(|end| {
        let here = needs.iter().filter(|need| need.nearest == end);
        here.filter_map(|need| iterations.failures(need)).max().unwrap_or(0)
    });
    let peeled = border[0] + border[1];
    if peeled == 0 {
        return turn::split(function, site, (&iterations, planner), &candidates);
    }
    let head = Subrange { ends: [ends[0], iterations.counter(0, border[0] - 1)], decided: Vec::new() };
    let middle = [0, 1].map(|end| iterations.counter(end, border[end]));
    // An inequality holds throughout the middle if it does at both ends, and its moving side does not wrap in between.
    let mut tests = needs.iter().flat_map(|need| {
        let [first, last] = middle.map(|end| iterations.holds_at(need, end));
        [first, last, iterations.never_wraps(need, middle)]
    });
    let is_planned = spare.as_constant().is_none_or(|spare| spare >= MIN_SHARE * peeled)
        && (nest.is_unchecked() || planner.secure_inequality(&spare.offset(-peeled)?))
        && tests.all(|test| test.is_invariant() && planner.assume(counted.context, test))
        && [head.ends[1], middle[1]].iter().all(|&last| planner.admit(counted.context, last));
    let decided = count(results.len(), "operation").filter(|_| is_planned)?;

    let what =
        format!("decided {decided} in all but the first {} and the last {} of its iterations", border[0], border[1]);
    let (head, middle) = ((border[0] > 0).then_some(head), Subrange { ends: middle, decided: results });
    Some(Plan::new(
        Step::Peel(Peel { counted, head, middle, has_tail: border[1] > 0 }),
        planner.guard.conditions(),
        what,
    ))
}
