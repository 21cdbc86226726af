//! A loop nest as the proposers see it.

pub mod counted;
pub mod dependence;
pub mod emit;
pub mod form;
pub mod guard;

use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Block, Function};

/// Loops with more instructions or a deeper nest than this are left to their inner loops.
const MAX_LOOP_SIZE: usize = 1500;
const MAX_HEIGHT: u32 = 8;

/// How many instructions and blocks these are.
pub fn size(function: &Function, blocks: &[Block]) -> usize {
    blocks.iter().map(|&block| function[block].insts.len() + 1).sum()
}

pub fn is_tractable(function: &Function, loops: &Loops, id: Loop) -> bool {
    let blocks = &loops[id].blocks;
    blocks.len() <= MAX_LOOP_SIZE
        && size(function, blocks) <= MAX_LOOP_SIZE
        && blocks.iter().all(|&block| loops.depth(block) - loops[id].depth < MAX_HEIGHT)
}
