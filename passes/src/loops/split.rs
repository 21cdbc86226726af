//! Splits a loop after the one iteration that stores to an element which every iteration reads.
//!
//! ```text
//! for j in 0..n { a[j] = f(a[k]) }     =>     for j in 0..k + 1 { … }; for j in k + 1..n { … }
//! ```
//!
//! In each part the element is constant until the last iteration, so a guard can let both run in lockstep. The parts
//! are two rounds of a new outer loop, which costs no second copy of the body.

use mxc_mir::{Compare, Function, Op, Role, Terminator, Value};

use crate::nest::counted::Counted;
use crate::plan::Plan;
use crate::plan::steps::Step;
use crate::plan::steps::split::Split;
use crate::symbolic::site::Site;

/// `store` and `load` are the accesses that keep the loop from running in lockstep.
pub fn propose<'s, 'a>(
    function: &Function,
    counted: &Counted<'s, 'a>,
    [store, load]: [Value; 2],
) -> Option<Plan<'s, 'a>> {
    let terms = &counted.scope.terms;
    let index = |access: Value| counted.body.visits.iter().find(|visit| visit.value == access)?.location()?.index;
    let (Some(moving), Some(fixed), Some(limit)) = (index(store), index(load), counted.cycles[0].limit) else {
        return None;
    };
    // The value of the counter just after the store hits the element.
    let turn = terms.add(terms.sub(fixed, terms.sub(moving, limit.counter.symbol)), limit.counter.step);
    let Terminator::Branch(test, edges) = function[counted.latch].terminator.clone() else { return None };
    let position = limit.counter.param;
    let (Op::Compare(compare), &[next, bound]) = (function[test].op, &function[test].args[..]) else { return None };
    let is_plain = counted.step == 1
        && compare == Compare::Lt
        && edges[0] == counted.back
        && next == counted.back.args[position]
        && !counted.body.values.0.contains_key(&bound);
    counted.nest.requires(is_plain, "it does not count up by one to a bound from before it").ok()?;
    counted.nest.planner(counted.context, false).admit(counted.context, turn).then_some(())?;
    let what = format!("split after the iteration whose store at line {} the others read", function[store].pos.line);
    let step = Split { counted: counted.clone(), position, turn, bound };
    Some(Plan::new(Step::Split(step), Vec::new(), what).then_lanes(counted.nest.site.pos, 1.0))
}

/// Whether this loop runs the parts of one that has been split.
pub fn is_part(function: &Function, site: &Site) -> bool {
    let around = site.loops[site.id].parent.map(|id| &function[site.loops[id].header]);
    around.is_some_and(|around| around.role == Role::Settled && around.pos == site.pos)
}
