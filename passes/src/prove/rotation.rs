//! Proves that loops may be rotated. The proof is local, and needs no terms and no preheader.
//!
//! Think of each value as a variable that its instruction assigns. A header's *twin* assigns the header's variables by the
//! same instructions, and has the same edges, so any edge to the header may lead to the twin instead. The *top* stands on
//! one edge of both. It only repeats total instructions of the header, whose operands cannot have changed since, and then
//! takes that edge. `ssa::merge_copies` turns the variables back into values.

use cranelift_entity::SecondaryMap;
use mxc_mir::cfg::Cfg;
use mxc_mir::{Block, Edge, Function, Inst, Terminator, Value, ssa};
use rustc_hash::FxHashSet;

use super::{Proposal, Refusal, require};

/// The witness for one loop.
pub struct Rotation {
    pub header: Block,
    pub twin: Block,
    pub top: Block,
    /// The index of the header's edge on which the top stands.
    pub inward: usize,
    /// For each instruction of the top, the one of the header that it repeats.
    pub repeated: Vec<Value>,
}

pub(super) fn prove(function: &Function, proposal: Proposal, rotations: &[Rotation]) -> Result<(), Refusal> {
    let (mut blocks, mut values) = (FxHashSet::default(), FxHashSet::default());
    for rotation @ &Rotation { header, twin, top, .. } in rotations {
        let mut is_own = |block: Block| function.blocks.is_valid(block) && blocks.insert(block);
        let are_new = [twin, top].iter().all(|&block| proposal.contains(block) && is_own(block));
        require(are_new && !proposal.contains(header) && is_own(header), "form: a block has two uses")?;
        let is_new = |value| value >= proposal.first_value && function.values.is_valid(value) && values.insert(value);
        require(function[twin].values().chain(function[top].values()).all(is_new), "form: a value is defined again")?;
        check_twin(function, header, twin)?;
        check_top(function, rotation)?;
    }
    Ok(())
}

fn check_twin(function: &Function, header: Block, twin: Block) -> Result<(), Refusal> {
    let (old, new) = (&function[header], &function[twin]);
    let pairs: Vec<(Value, Value)> = old.values().zip(new.values()).collect();
    let is_copy = (old.params.len(), old.insts.len()) == (new.params.len(), new.insts.len())
        && pairs.iter().all(|&(old, new)| is_renamed(&function[old], &function[new], &pairs));
    require(is_copy, "loop: the test at the bottom computes something else")?;
    let mut terminator = old.terminator.clone();
    terminator.map_uses(|value| rename(value, &pairs));
    require(terminator == new.terminator, "loop: the test at the bottom goes another way")
}

fn check_top(function: &Function, rotation: &Rotation) -> Result<(), Refusal> {
    let (header, top) = (&function[rotation.header], &function[rotation.top]);
    let pairs: Vec<(Value, Value)> = rotation.repeated.iter().copied().zip(top.insts.iter().copied()).collect();
    let repeats = |(done, &(old, new)): (usize, &(Value, Value))| {
        header.insts.contains(&old)
            && function.can_speculate(old)
            && is_renamed(&function[old], &function[new], &pairs[..done])
    };
    let is_idle = top.params.is_empty() && top.insts.len() == pairs.len() && pairs.iter().enumerate().all(repeats);
    require(is_idle, "loop: the body starts with something else")?;
    let goes_on = matches!(&top.terminator, Terminator::Jump(edge) if header.terminator.edges().get(rotation.inward) == Some(edge));
    require(goes_on, "loop: the body is entered another way")
}

fn rename(value: Value, pairs: &[(Value, Value)]) -> Value {
    pairs.iter().find(|pair| pair.0 == value).map_or(value, |pair| pair.1)
}

fn is_renamed(old: &Inst, new: &Inst, pairs: &[(Value, Value)]) -> bool {
    (old.op, old.ty, old.pos) == (new.op, new.ty, new.pos)
        && old.args.iter().map(|&arg| rename(arg, pairs)).eq(new.args.iter().copied())
}

/// Puts each top on its edge, and sends the edges that `goes_back` picks to the twins.
pub(super) fn install(
    function: &mut Function,
    proposal: Proposal,
    rotations: &[Rotation],
    goes_back: impl Fn(Block, Block) -> bool,
) {
    let old_blocks = function.blocks.keys().take_while(|&block| !proposal.contains(block));
    // Each block, with the old one whose place it has.
    let mut blocks: Vec<(Block, Block)> = old_blocks.map(|block| (block, block)).collect();
    let mut twins = SecondaryMap::<Block, Option<Block>>::new();
    let mut copies = Vec::new();
    for &Rotation { header, twin, top, inward, ref repeated } in rotations {
        for block in [header, twin] {
            function[block].terminator.edges_mut()[inward] = Edge::new(top, &[]);
        }
        twins[header] = Some(twin);
        blocks.extend([(top, header), (twin, header)]);
        copies.extend(function[header].values().zip(function[twin].values()));
        copies.extend(repeated.iter().copied().zip(function[top].insts.iter().copied()));
    }
    for (block, place) in blocks {
        for edge in function[block].terminator.edges_mut() {
            edge.block = twins[edge.block].filter(|_| goes_back(place, edge.block)).unwrap_or(edge.block);
        }
    }
    ssa::merge_copies(function, &Cfg::new(function), &copies);
}
