//! Removes loops that do nothing but count, and are sure to end.
//!
//! ```text
//! loop(i): next = i + 1; branch next < n, loop(next), exit   =>   jump exit
//! ```
//!
//! A counter that steps by one meets every value, so some value fails a strict test against a fixed limit.

use mxc_mir::{Block, Compare, Edge, Function, Terminator, Value};

use crate::analysis::counter::LatchTest;
use crate::scalar::graph::{Graph, escaping};

pub(super) fn remove(function: &mut Function, graph: &Graph) -> bool {
    let mut escapes = None;
    let mut changed = false;
    for &block in &graph.order {
        let Some((values, exit)) = counting(function, block) else { continue };
        let escapes = escapes.get_or_insert_with(|| escaping(function, &graph.order));
        if values.iter().all(|&value| !escapes[value] && !exit.args.contains(&value)) {
            function[block].terminator = Terminator::Jump(exit.clone());
            function[block].insts.clear();
            changed = true;
        }
    }
    changed
}

/// If the block is such a loop: its values, and the edge that leaves it.
fn counting(function: &Function, block: Block) -> Option<([Value; 3], &Edge)> {
    let data = &function[block];
    let (&[counter], &[next, test], Terminator::Branch(condition, [back, exit])) =
        (&data.params[..], &data.insts[..], &data.terminator)
    else {
        return None;
    };
    let found = LatchTest::find(function, block, block).next()?;
    let shaped = (back.block, &back.args[..], *condition) == (block, &[next][..], test)
        && found.comparison.op == Compare::Lt
        && matches!(found.stride.step(), Some(1 | -1))
        && ![counter, next].contains(&found.limit());
    shaped.then_some(([counter, next, test], exit))
}
