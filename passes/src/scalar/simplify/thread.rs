//! Jump threading: an edge that decides the branch of the short block it enters gets a copy of it without the branch.
//!
//! ```text
//! jump b(true) … b(p): branch p, yes, no   =>   jump yes
//! ```
//!
//! Loop headers are left alone, since a copy of one would be a second way into its loop.

use mxc_mir::{Block, Compare, Function, Op, Terminator, Value, eval, ssa};

use crate::analysis::flow::FlowCache;
use crate::edit::copy_blocks;
use crate::scalar::graph::{EdgeId, EdgeIds, Graph};

/// The most instructions that a block may have and be copied.
const MAX_INSTS: usize = 4;

/// If it changes the function, `graph` is no longer true of it.
pub(super) fn run(function: &mut Function, flow: &FlowCache, graph: &mut Graph) -> bool {
    let (mut copies, mut has_threaded) = (Vec::new(), false);
    for &block in &graph.order {
        let Terminator::Branch(condition, _) = function[block].terminator else { continue };
        if graph.incoming[block].len() < 2 || graph.is_header(block) || function[block].insts.len() > MAX_INSTS {
            continue;
        }
        for (index, truth) in [true, false].into_iter().enumerate() {
            let decides = |source: &EdgeId| {
                source.edge(function).block == block && outcome(function, *source, block, condition) == Some(truth)
            };
            let sources: EdgeIds = graph.incoming[block].iter().copied().filter(decides).collect();
            if sources.is_empty() {
                continue;
            }
            let twin = copy_blocks(function, &[block]).block(block);
            copies.extend(function[block].values().zip(function[twin].values()));
            has_threaded = true;
            let edge = function[twin].terminator.edges()[index].clone();
            graph.incoming[edge.block].push(EdgeId { block: twin, index: 0 });
            function[twin].terminator = Terminator::Jump(edge);
            sources.iter().for_each(|source| source.edge_mut(function).block = twin);
        }
    }
    if !copies.is_empty() {
        ssa::merge_copies(function, &flow.cfg(function), &copies);
    }
    has_threaded
}

/// The value that the condition of `block` has when control comes from `source`.
fn outcome(function: &Function, source: EdgeId, block: Block, condition: Value) -> Option<bool> {
    let passed = |value: Value| match function[value].op {
        Op::Param => {
            let index = function[block].params.iter().position(|&param| param == value);
            index.map_or(value, |index| source.edge(function).args[index])
        }
        _ => value,
    };
    // A test that is merely repeated is cheap to run. Threading it would take a round for each repeat.
    if let Some((known, truth)) = source.implied(function)
        && known != condition
        && known == passed(condition)
    {
        return Some(truth);
    }
    let (Op::Compare(op), &[x, y]) = (function[condition].op, &function[condition].args[..]) else {
        return function.as_constant(passed(condition)).map(|bits| bits != 0);
    };
    let (x, y) = (passed(x), function.as_constant(passed(y))?);
    if function[x].op.is_allocation() {
        return Some(op == Compare::Ne);
    }
    Some(eval::compare(op, function[x].ty, function.as_constant(x)?, y))
}
