//! The order of a kernel's blocks: each after its predecessors, and each loop in one piece.

use std::collections::BinaryHeap;

use cranelift_entity::{EntitySet, SecondaryMap};
use rustc_hash::FxHashSet;

use super::graph::{Graph, Label};

/// Of the blocks that are ready, the next is one in the deepest loop, and of those the one that became ready last. Of a
/// branch's two targets that is the first.
pub fn blocks(graph: &Graph) -> Vec<Label> {
    let backward = backward_edges(graph);
    let forward = |from: Label| {
        let targets = graph.blocks[from].end.targets().iter().copied();
        targets.filter(|&to| !backward.contains(&(from, to))).collect::<smallvec::SmallVec<[Label; 2]>>()
    };
    let mut waiting = SecondaryMap::<Label, u32>::new();
    graph.blocks.keys().flat_map(forward).for_each(|to| waiting[to] += 1);

    let (mut order, mut ready, mut time) = (Vec::new(), BinaryHeap::from([(0, 0, Graph::ENTRY)]), 0);
    while let Some((_, _, label)) = ready.pop() {
        order.push(label);
        for to in forward(label).into_iter().rev() {
            waiting[to] -= 1;
            if waiting[to] == 0 {
                time += 1;
                ready.push((graph.depth(to), time, to));
            }
        }
    }
    order
}

/// The edges that close a cycle in a depth-first search.
fn backward_edges(graph: &Graph) -> FxHashSet<(Label, Label)> {
    let (mut seen, mut done, mut backward) = (EntitySet::new(), EntitySet::new(), FxHashSet::default());
    let mut stack = vec![(Graph::ENTRY, graph.blocks[Graph::ENTRY].end.targets())];
    while let Some((from, targets)) = stack.last_mut() {
        match targets.split_off_first() {
            Some(&to) if seen.insert(to) => stack.push((to, graph.blocks[to].end.targets())),
            Some(&to) if !done.contains(to) => _ = backward.insert((*from, to)),
            Some(_) => {}
            None => {
                done.insert(*from);
                stack.pop();
            }
        }
    }
    backward
}
