//! The order in which the skeleton walks a function: loops as units, each in reverse postorder.

use std::sync::Arc;

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Block, Function, Value};

use super::flow::FlowCache;

/// Loops deeper than this are not iterated, which bounds the recursion and the time.
const MAX_DEPTH: u32 = 12;

pub struct Shape {
    pub cfg: Arc<Cfg>,
    pub loops: Arc<Loops>,
    pub homes: SecondaryMap<Value, PackedOption<Block>>,
    /// What is in no loop.
    pub top: Vec<Item>,
    /// What is directly in each loop, its header first.
    pub bodies: SecondaryMap<Loop, Vec<Item>>,
    /// The targets of the backward edges that are not iterated. They count as reached, with unknown parameters.
    pub tangled: EntitySet<Block>,
}

#[derive(Clone, Copy)]
pub enum Item {
    Block(Block),
    Loop(Loop),
}

impl Shape {
    pub fn new(function: &Function, flow: &FlowCache) -> Shape {
        let (cfg, loops) = flow.loops(function);
        let (mut top, mut bodies, mut tangled) = (Vec::new(), SecondaryMap::<Loop, Vec<Item>>::new(), EntitySet::new());
        for &block in &cfg.order {
            let around =
                loops.innermost(block).and_then(|id| loops.ancestors(id).find(|&id| loops[id].depth <= MAX_DEPTH));
            let headed = around.filter(|&id| loops[id].header == block);
            if let Some(id) = headed {
                loops[id].parent.map_or(&mut top, |parent| &mut bodies[parent]).push(Item::Loop(id));
            }
            around.map_or(&mut top, |id| &mut bodies[id]).push(Item::Block(block));
            let is_iterated = |pred: Block| headed.is_some() && cfg.dominates(block, pred);
            if cfg.preds(block).iter().any(|&pred| cfg.rank(pred) >= cfg.rank(block) && !is_iterated(pred)) {
                tangled.insert(block);
            }
        }
        Shape { homes: function.homes(&cfg.order), cfg, loops, top, bodies, tangled }
    }
}
