//! Bounds the counter of a loop that is tested at its bottom.
//!
//! ```text
//! header(i): …; next = i + step; branch next < limit, header(next), exit
//! ```
//!
//! Every `i` but the first has passed the test. If that leaves room for one more step without wrapping, the counter
//! never moves back past its start. Counting down is the mirror image.

use mxc_mir::{Binary, Block, Compare, Function, Op};

use super::facts::Knowledge;
use crate::scalar::graph::EdgeId;
use crate::symbolic::interval::Range;

/// Runs on entering a header with one entry and one latch, before its parameters are defined.
pub(super) fn bound_counter(function: &Function, facts: &mut Knowledge, entry: EdgeId, latch: Block) -> Option<()> {
    let header = entry.edge(function).block;
    let (back, _) = EdgeId::leaving(function, latch).find(|&(_, target)| target == header)?;
    let (condition, truth) = back.implied(function)?;
    let (Op::Compare(op @ (Compare::Lt | Compare::Le)), &[x, y]) =
        (function[condition].op, &function[condition].args[..])
    else {
        return None;
    };
    let (op, lesser, greater) = if truth { (op, x, y) } else { (op.opposite(), y, x) };
    let ty = Some(function[x].ty).filter(|ty| ty.is_int())?;
    let params = &function[header].params;
    let (counter, start, step, limit) =
        [(lesser, greater, 1), (greater, lesser, -1)].into_iter().find_map(|(next, limit, sign)| {
            let (Op::Binary(Binary::Add), &[counter, step]) = (function[next].op, &function[next].args[..]) else {
                return None;
            };
            let step = function.as_constant(step).filter(|step| step.signum() == sign)?;
            let index = params.iter().position(|&param| param == counter)?;
            (back.edge(function).args[index] == next).then(|| (counter, entry.edge(function).args[index], step, limit))
        })?;
    let (first, last, gap) = (facts.range(function, start), facts.range(function, limit), (op == Compare::Lt).into());
    let (range, furthest) = if step > 0 {
        let high = first.high.max(last.high.saturating_sub(gap));
        (Range { high, ..first }, high)
    } else {
        let low = first.low.min(last.low.saturating_add(gap));
        (Range { low, ..first }, low)
    };
    furthest.checked_add(step).filter(|&next| ty.wrap(next) == next)?;
    let ordered = |value, bound| if step > 0 { (value, bound) } else { (bound, value) };
    let (x, y) = ordered(start, limit);
    // The walk has passed only the definitions that lie outside the loop.
    let always_tested = facts.is_defined(limit) && facts.decide(function, op, x, y) == Some(true);
    facts.define(counter, range);
    if always_tested {
        let (x, y) = ordered(counter, limit);
        facts.assume_compare(function, op, x, y, true);
    }
    Some(())
}
