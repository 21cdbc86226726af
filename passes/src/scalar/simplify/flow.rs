//! Straightens control flow: edges skip empty blocks, and a block joins the only block that jumps to it.
//!
//! A loop header is neither skipped nor joined to its predecessor, so it keeps its place and role. Nor does a loop gain
//! entries or latches.

use cranelift_entity::SecondaryMap;
use mxc_mir::{Block, Edge, Function, Terminator, Value};

use super::Progress;
use crate::edit::{Replacements, inherit_name};
use crate::scalar::graph::{Graph, escaping};

/// How many arguments each of several edges may gain by skipping a block.
const MAX_NEW_ARGS: usize = 8;

/// Takes the function's graph, and gives its new one.
pub(super) fn straighten(function: &mut Function, mut graph: Graph, progress: &mut Progress) -> Graph {
    if join_lines(function, &graph) {
        progress.changed = true;
        graph = Graph::new(function);
    }
    if skip_empty_blocks(function, &graph, progress) {
        progress.changed = true;
        graph = Graph::new(function);
        if join_lines(function, &graph) {
            graph = Graph::new(function);
        }
    }
    graph
}

fn join_lines(function: &mut Function, graph: &Graph) -> bool {
    let mut replacements = Replacements::default();
    let mut changed = false;
    for &block in &graph.order {
        while let Terminator::Jump(Edge { block: next, .. }) = function[block].terminator
            && graph.incoming[next].len() == 1
        {
            let next = std::mem::take(&mut function[next]);
            let jump = std::mem::replace(&mut function[block].terminator, next.terminator);
            for (param, arg) in next.params.into_iter().zip(jump.uses()) {
                let arg = replacements.resolve(arg);
                inherit_name(function, arg, param);
                replacements.insert(param, arg);
            }
            function[block].insts.extend(next.insts);
            changed = true;
        }
    }
    replacements.apply(function, &graph.order);
    changed
}

fn skip_empty_blocks(function: &mut Function, graph: &Graph, progress: &mut Progress) -> bool {
    let mut escapes = None;
    let mut skipped = SecondaryMap::<Block, bool>::new();
    // For each parameter of a skipped block, that block and its index there.
    let mut slots = SecondaryMap::<Value, Option<(Block, u32)>>::new();
    let mut changed = false;
    // Last block first, so that one step takes an edge past a whole chain.
    for &block in graph.order.iter().rev() {
        for index in 0..function[block].terminator.edges().len() {
            let edge = &function[block].terminator.edges()[index];
            if skipped[edge.block] {
                let mut onward = function[edge.block].terminator.edges()[0].clone();
                for arg in &mut onward.args {
                    let slot = slots[*arg].filter(|&(home, _)| home == edge.block);
                    *arg = slot.map_or(*arg, |(_, index)| edge.args[index as usize]);
                }
                function[block].terminator.edges_mut()[index] = onward;
                changed = true;
            }
        }
        if let [first, second] = function[block].terminator.edges()
            && first == second
        {
            function[block].terminator = Terminator::Jump(first.clone());
            (changed, progress.again) = (true, true);
        }
        let data = &function[block];
        if let Terminator::Jump(edge) = &data.terminator
            && data.insts.is_empty()
            && !graph.is_header(block)
            && block != function.entry
            && (graph.incoming[block].len() == 1
                || (!graph.is_header(edge.block) && edge.args.len() <= data.params.len() + MAX_NEW_ARGS))
            && data.params.iter().all(|&param| !escapes.get_or_insert_with(|| escaping(function, &graph.order))[param])
        {
            skipped[block] = true;
            (0..).zip(&data.params).for_each(|(index, &param)| slots[param] = Some((block, index)));
        }
    }
    changed
}
