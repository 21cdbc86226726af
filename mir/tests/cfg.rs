//! Dominators and loops against their definitions, on small graphs of every kind.

use mxc_mir::cfg::Cfg;
use mxc_mir::loops::Loops;
use mxc_mir::{Block, Edge, Function, Pos, Terminator, Type};

const BLOCKS: u32 = 5;
/// Each block has two edges, to any blocks but the entry.
const GRAPHS: u32 = (BLOCKS - 1).pow(2 * BLOCKS);
/// Tests every graph whose number is a multiple of this.
const SAMPLING: usize = 37;

fn graph(mut number: u32) -> Function {
    let mut function = Function::new("f", &[Type::Bool], Type::Void);
    (1..BLOCKS).for_each(|_| _ = function.add_block(Pos::default()));
    for block in function.blocks.keys() {
        let edges = [(); 2].map(|()| {
            let target = Block::from_u32(1 + number % (BLOCKS - 1));
            number /= BLOCKS - 1;
            Edge::new(target, &[])
        });
        function[block].terminator = Terminator::Branch(function.params()[0], edges);
    }
    function
}

/// The blocks that the entry reaches without passing `avoided`.
fn reached(function: &Function, avoided: Option<Block>) -> Vec<Block> {
    let (mut reached, mut pending) = (Vec::new(), vec![function.entry]);
    while let Some(block) = pending.pop() {
        if Some(block) != avoided && !reached.contains(&block) {
            reached.push(block);
            pending.extend(function[block].terminator.edges().iter().map(|edge| edge.block));
        }
    }
    reached
}

#[test]
fn dominators_and_loops_are_as_defined() {
    for number in (0..GRAPHS).step_by(SAMPLING) {
        let function = graph(number);
        let cfg = Cfg::new(&function);
        let (loops, all) = (Loops::new(&cfg), reached(&function, None));
        for &block in &all {
            let without = reached(&function, Some(block));
            for other in function.blocks.keys() {
                let expected = all.contains(&other) && !without.contains(&other);
                assert_eq!(cfg.dominates(block, other), expected, "{block} over {other} in graph {number}");
            }
            let edges_in = |&from: &Block| {
                function[from].terminator.edges().iter().filter(|edge| edge.block == block).map(move |_| from)
            };
            let preds: Vec<Block> = cfg.order.iter().flat_map(edges_in).collect();
            assert_eq!(cfg.preds(block), preds, "{block} in graph {number}");
            let is_header = preds.iter().any(|pred| !without.contains(pred));
            assert_eq!(loops.headed_by(block).is_some(), is_header, "{block} in graph {number}");
        }
    }
}
