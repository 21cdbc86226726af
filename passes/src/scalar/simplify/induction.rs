//! Bounds the counter of a loop that is tested at its bottom.
//!
//! ```text
//! header(i): …; next = i + step; branch next < limit, header(next), exit
//! ```
//!
//! Every `i` but the first has passed the test. If that leaves room for one more step without wrapping, the counter
//! never moves back past its start. Counting down is the mirror image.

use mxc_mir::{Block, Compare, Function};

use super::facts::Knowledge;
use crate::analysis::counter::LatchTest;
use crate::scalar::graph::EdgeId;
use crate::symbolic::interval::Range;

/// Runs on entering a header with one entry and one latch, before its parameters are defined.
pub(super) fn bound_counter(function: &Function, facts: &mut Knowledge, entry: EdgeId, latch: Block) -> Option<()> {
    let header = entry.edge(function).block;
    let (test, step) = LatchTest::find(function, header, latch).find_map(|test| {
        let sign = if test.side == 0 { 1 } else { -1 };
        let step = test.stride.step().filter(|step| step.signum() == sign)?;
        matches!(test.comparison.op, Compare::Lt | Compare::Le).then_some((test, step))
    })?;
    let (counter, start, limit) = (test.counter, entry.edge(function).args[test.index], test.limit());
    let (op, ty) = (test.comparison.op, function[counter].ty);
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
