//! Which blocks of a function are expected to run.

use cranelift_entity::EntitySet;
use mxc_mir::{Block, Function, Role, Terminator};

/// The blocks that can be reached without failing a guard, less the loops that run only when one fails.
pub fn warm_blocks(function: &Function) -> EntitySet<Block> {
    let mut warm = EntitySet::with_capacity(function.blocks.len());
    let mut pending = vec![function.entry];
    while let Some(block) = pending.pop() {
        if function[block].role != Role::Fallback && warm.insert(block) {
            let terminator = &function[block].terminator;
            let likely = if matches!(terminator, Terminator::Guard(..)) { 1 } else { 2 };
            pending.extend(terminator.edges().iter().take(likely).map(|edge| edge.block));
        }
    }
    warm.insert(function.entry);
    warm
}
