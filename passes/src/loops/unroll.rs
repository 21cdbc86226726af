//! Replaces a short loop with a constant trip count by copies of its body.
//!
//! ```text
//! for (d = -1; d <= 1; d++) s += a[i + d]     =>     s += a[i - 1]; s += a[i]; s += a[i + 1]
//! ```
//!
//! It runs before the other loop passes, for which the loop around then is an innermost one. The body may branch, leave
//! early, and hold further such loops.

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Binary, Function, Terminator, eval};

use super::is_hot;
use crate::analysis::counter::{LatchTest, Stride};
use crate::context::Context;
use crate::nest::Nest;
use crate::nest::is_tractable;
use crate::plan::driver::Round;
use crate::plan::steps::Step;
use crate::plan::steps::unroll::Unroll;
use crate::plan::{Declined, Plan, Proposed};
use crate::symbolic::site::Site;

const MAX_TRIPS: usize = 9;
/// The most instructions that a nest may become.
const MAX_SIZE: usize = 200;
/// The most that the nests of one function may become together.
const BUDGET: usize = 800;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let (cfg, loops) = context.flow.loops(function);
    let mut budget = BUDGET;
    // Loops are named by their places, which their copies share.
    let mut chosen = Vec::new();
    for id in loops.iter().rev().filter(|&id| is_hot(&loops, id, context) && is_tractable(function, &loops, id)) {
        let pos = |id: Loop| function[loops[id].header].pos;
        if loops[id].parent.is_some_and(|parent| chosen.contains(&pos(parent))) {
            chosen.push(pos(id));
        } else if let Some(size) = unrolled_size(function, &cfg, &loops, id).filter(|&size| size <= budget) {
            budget -= size;
            chosen.push(pos(id));
        }
    }
    let is_chosen =
        |function: &Function, _: &Cfg, loops: &Loops, id: Loop| chosen.contains(&function[loops[id].header].pos);
    !chosen.is_empty() && Round::new(&is_chosen).run(function, context, propose)
}

fn propose<'s, 'a>(function: &Function, nest: &'s Nest<'s, 'a>, _: &Context) -> Proposed<'s, 'a> {
    let Site { cfg, loops, id, .. } = nest.site;
    let trips = unrolled_size(function, cfg, loops, id).and(trips(function, cfg, loops, id)).ok_or(Declined::Passed)?;
    let what = format!("replaced the loop by {trips} copies of its body");
    Ok(Plan::new(Step::Unroll(Unroll { trips }), Vec::new(), what))
}

/// `None` unless the loop and all those within can be unrolled. A call would dwarf the gain.
fn unrolled_size(function: &Function, cfg: &Cfg, loops: &Loops, id: Loop) -> Option<usize> {
    let trips = trips(function, cfg, loops, id)?;
    let own = loops[id].blocks.iter().filter(|&&block| loops.innermost(block) == Some(id));
    let own = own.flat_map(|&block| &function[block].insts).map(|&value| function[value].op);
    let own = own.map(|op| (!op.is_allocation() && !op.is_opaque()).then_some(1));
    let inner = loops[id].children.iter().map(|&child| unrolled_size(function, cfg, loops, child));
    // The step and the test go.
    let size = own.chain(inner).sum::<Option<usize>>()?.saturating_sub(2).max(1) * trips;
    (size <= MAX_SIZE).then_some(size)
}

/// How often the latch is reached if no other exit is taken, found by running the counter.
fn trips(function: &Function, cfg: &Cfg, loops: &Loops, id: Loop) -> Option<usize> {
    let (header, &[latch]) = (loops[id].header, &loops[id].latches[..]) else { return None };
    let Terminator::Branch(_, edges) = &function[latch].terminator else { return None };
    let leaves = edges.iter().any(|edge| !loops.contains(id, edge.block));
    let test = LatchTest::find(function, header, latch).next().filter(|_| leaves)?;
    let (bound, ty) = (function.as_constant(test.limit())?, function[test.counter].ty);
    let Stride { op: op @ (Binary::Add | Binary::Mul | Binary::Shl | Binary::Shr | Binary::UShr), by } = test.stride
    else {
        return None;
    };
    let outside = cfg.preds(header).iter().filter(|&&pred| pred != latch);
    let mut entries = outside.flat_map(|&pred| function[pred].terminator.edges()).filter(|edge| edge.block == header);
    let mut value = function.as_constant(entries.next().filter(|_| entries.next().is_none())?.args[test.index])?;
    for trips in 1..=MAX_TRIPS {
        value = eval::binary(op, ty, value, by)?;
        let (x, y) = if test.side == 0 { (value, bound) } else { (bound, value) };
        if !eval::compare(test.comparison.op, ty, x, y) {
            return Some(trips);
        }
    }
    None
}
