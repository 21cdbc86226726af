//! Whether a guard is worth the second copy of a loop that it keeps.

use mxc_mir::{Block, Function, Op};

use crate::analysis::cost::constant_trips;
use crate::nest::{size, weight};
use crate::symbolic::site::Site;

/// A guard keeps the original loop beside the fast one. That is done only for loops up to this size, and only if the
/// fast loop saves at least one instruction in this many.
const MAX_VERSIONED_SIZE: usize = 600;
const MIN_SAVING: u64 = 32;
/// Nor is it done for a loop that stands in no other and takes at most this many steps in all.
const MAX_BRIEF_STEPS: u64 = 40;

/// How many instructions a call is worth.
pub const CALL_COST: u64 = 32;

/// Plans with a guard if that is worth a second copy of the loop, and else without. `plan` is told whether it may
/// guard, and gives its plan, whether that has a guard, and the [`weight`] of the instructions that it saves.
pub fn best_version<P>(function: &Function, site: &Site, mut plan: impl FnMut(bool) -> (P, bool, u64)) -> P {
    let has_fallback = site.fallback(function).is_some();
    if has_fallback || (size(function, site.blocks()) <= MAX_VERSIONED_SIZE && !is_brief(function, site)) {
        let (guarded, has_guard, saving) = plan(true);
        if !has_guard || (has_fallback && saving > 0) || saving * MIN_SAVING >= instructions(function, site) {
            return guarded;
        }
    }
    plan(false).0
}

fn is_brief(function: &Function, site: &Site) -> bool {
    let trips = || constant_trips(function, site.cfg, site.loops, site.id);
    site.loops[site.id].depth == 1
        && site.is_innermost()
        && trips().is_some_and(|trips| trips.saturating_mul(instructions(function, site)) <= MAX_BRIEF_STEPS)
}

/// How many instructions an iteration runs, those of inner loops by their weight.
pub(super) fn instructions(function: &Function, site: &Site) -> u64 {
    let inst_cost = |op: Op| {
        if op.is_call() || matches!(op, Op::NewArray(_)) { CALL_COST } else { 1 }
    };
    let block_cost =
        |block: Block| function[block].insts.iter().map(|&value| inst_cost(function[value].op)).sum::<u64>();
    site.blocks().iter().map(|&block| weight(function, site, block) * block_cost(block)).sum()
}
