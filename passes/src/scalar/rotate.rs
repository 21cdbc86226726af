//! Loop rotation: the test at the top of a loop becomes a test before it and a test at its bottom.
//!
//! ```text
//! while (test) { body }   =>   if (test) do { body } while (test)
//! ```
//!
//! The old header stays as the first test. Its twin takes all the back edges, and so is the loop's only latch.

use cranelift_entity::SecondaryMap;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Args, Binary, Block, Edge, Function, Inst, Op, Role, Terminator};

use super::duplicate::Twins;
use crate::context::Context;
use crate::edit::Copies;

/// The most instructions that a header may have and be copied.
const MAX_HEADER: usize = 24;

pub(crate) fn run(function: &mut Function, context: &mut Context) -> bool {
    let (cfg, loops) = context.flow.loops(function);
    let mut headers = Vec::new();
    for (id, inward) in loops.iter().filter_map(|id| Some((id, inward_edge(function, &loops, id)?))).collect::<Vec<_>>()
    {
        let header = loops[id].header;
        let pos = function[header].pos;
        if function[header].insts.len() > MAX_HEADER {
            context.remarks.missed(function, pos, || "the loop's test is too long to copy".into());
            continue;
        }
        context.remarks.applied(function, pos, || "moved the loop's test to its bottom".into());
        // A new header, since the first block of the body may head an inner loop.
        let top = function.add_block(pos);
        let edge = std::mem::replace(&mut function[header].terminator.edges_mut()[inward], Edge::new(top, &[]));
        function[top].terminator = Terminator::Jump(edge);
        repeat_sums(function, &loops[id].blocks, header, top);
        headers.push((header, top));
    }
    if headers.is_empty() {
        return false;
    }
    let mut twins = Twins::new(function);
    let mut latches = SecondaryMap::<Block, Option<Block>>::new();
    // Each block, with the block whose place it has in `cfg`.
    let mut blocks: Vec<(Block, Block)> = cfg.order.iter().map(|&block| (block, block)).collect();
    for (header, top) in headers {
        let latch = twins.add(function, header);
        latches[header] = Some(latch);
        blocks.extend([(top, header), (latch, header)]);
    }
    for (block, origin) in blocks {
        for edge in function[block].terminator.edges_mut() {
            edge.block = latches[edge.block].filter(|_| cfg.dominates(edge.block, origin)).unwrap_or(edge.block);
        }
    }
    twins.repair(function, context.flow);
    true
}

/// Gives the body its own copy of the header's sums, such as the `i + 1` of `i + 1 < n`. One that the test handed over
/// would become a variable of the loop, and hide that it is the counter plus one.
fn repeat_sums(function: &mut Function, blocks: &[Block], header: Block, top: Block) {
    let (insts, mut copies) = (function[header].insts.clone(), Copies::default());
    for &value in &insts {
        let inst = &function[value];
        let is_linear = match inst.op {
            Op::Binary(Binary::Add | Binary::Sub) => true,
            Op::Binary(Binary::Mul) => inst.args.iter().any(|&arg| function.as_constant(arg).is_some()),
            _ => false,
        };
        let args: Args = inst.args.iter().map(|&arg| copies.value(arg)).collect();
        if is_linear && inst.ty.is_int() && !args.iter().any(|arg| insts.contains(arg)) {
            copies.values.insert(value, function.append(top, Inst { args, ..*inst }));
        }
    }
    if !copies.values.is_empty() {
        for &block in blocks.iter().filter(|&&block| block != header) {
            function.map_uses(block, |value| copies.value(value));
        }
    }
}

/// If the loop is tested at its top and not at its bottom: the index of the header's edge that stays in the loop.
fn inward_edge(function: &Function, loops: &Loops, id: Loop) -> Option<usize> {
    let header = &function[loops[id].header];
    let stays = |edge: &Edge| loops.contains(id, edge.block);
    let exits = |&block: &Block| !function[block].terminator.edges().iter().all(stays);
    let Terminator::Branch(_, [first, second]) = &header.terminator else { return None };
    let latches = &loops[id].latches;
    let tested_at_bottom = latches.contains(&loops[id].header) || latches.iter().all(exits);
    (header.role == Role::Plain && stays(first) != stays(second) && !tested_at_bottom).then_some(stays(second).into())
}
