//! A function's early exits, as a small function to inline in place of a call.
//!
//! ```text
//! f(t) { if (t == null) return 0; … }   =>   exits(t) { if (t == null) return 0; return f(t); }
//! ```
//!
//! The copied blocks change nothing, so `f` may run them again.

use cranelift_entity::SecondaryMap;
use mxc_mir::cfg::Cfg;
use mxc_mir::{Block, Edge, Func, Function, Inst, Op, Terminator, Type};

/// The most instructions and blocks to copy.
const MAX_SIZE: usize = 20;

/// Takes a compact function, and gives one.
pub(super) fn extract(id: Func, function: &Function, cfg: &Cfg) -> Option<Function> {
    let mut kept = SecondaryMap::<Block, bool>::new();
    // The size of the longest path to the end of each block.
    let mut costs = SecondaryMap::<Block, usize>::new();
    for (block, data) in function.blocks.iter() {
        let repeatable = |op: Op| op.is_pure() || matches!(op, Op::Load(_) | Op::Check(_));
        costs[block] = 1 + data.insts.len() + cfg.preds(block).iter().map(|&pred| costs[pred]).max().unwrap_or(0);
        kept[block] = costs[block] <= MAX_SIZE
            && cfg.preds(block).iter().all(|&pred| kept[pred])
            && data.insts.iter().all(|&value| repeatable(function[value].op));
    }
    for (block, data) in function.blocks.iter().rev() {
        let leads_on = data.terminator.edges().iter().any(|edge| kept[edge.block]);
        kept[block] &= leads_on || matches!(data.terminator, Terminator::Return(_));
    }
    if !kept[function.entry] {
        return None;
    }
    let mut exits = function.clone();
    let rest = exits.add_block(function.pos);
    // Without a place of its own, the call takes that of the call it replaces.
    let call = exits.append(rest, Inst::new(Op::Call(id), function.result, function.params(), Default::default()));
    exits[rest].terminator = Terminator::Return((function.result != Type::Void).then_some(call));
    for block in function.blocks.keys() {
        for edge in exits[block].terminator.edges_mut().iter_mut().filter(|edge| !kept[edge.block]) {
            *edge = Edge::new(rest, &[]);
        }
    }
    exits.compact();
    Some(exits)
}
