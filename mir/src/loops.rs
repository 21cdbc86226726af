//! The forest of natural loops. A cycle with two entries is not a loop here.

use std::ops::Index;

use cranelift_entity::packed_option::PackedOption;
use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};

use crate::Block;
use crate::cfg::Cfg;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Loop(u32);
entity_impl!(Loop, "loop");

pub struct LoopData {
    pub header: Block,
    /// The blocks with an edge back to the header, one entry per edge.
    pub latches: Vec<Block>,
    /// All its blocks, those of inner loops too, in reverse postorder. The header is first.
    pub blocks: Vec<Block>,
    pub parent: Option<Loop>,
    pub children: Vec<Loop>,
    /// 1 for an outermost loop.
    pub depth: u32,
}

pub struct Loops {
    loops: PrimaryMap<Loop, LoopData>,
    innermost: SecondaryMap<Block, PackedOption<Loop>>,
}

impl Loops {
    pub fn new(cfg: &Cfg) -> Loops {
        let mut forest = Loops { loops: PrimaryMap::new(), innermost: SecondaryMap::new() };
        for &header in cfg.order.iter().rev() {
            // Predecessors are in reverse postorder, so the last one tells whether any edge comes back.
            if cfg.preds(header).last().is_none_or(|&pred| cfg.rank(pred) < cfg.rank(header)) {
                continue;
            }
            let latches: Vec<Block> = cfg.preds(header).iter().copied().filter(|&p| cfg.dominates(header, p)).collect();
            if !latches.is_empty() {
                forest.discover(cfg, header, latches);
            }
        }
        for id in forest.loops.keys().rev() {
            if let Some(parent) = forest[id].parent {
                forest.loops[id].depth = forest[parent].depth + 1;
                forest.loops[parent].children.push(id);
            }
        }
        for &block in &cfg.order {
            let mut next = forest.innermost(block);
            while let Some(id) = next {
                forest.loops[id].blocks.push(block);
                next = forest[id].parent;
            }
        }
        forest
    }

    /// Walks back from the latches, adopting the loops that were found before.
    fn discover(&mut self, cfg: &Cfg, header: Block, latches: Vec<Block>) {
        let mut stack = latches.clone();
        let id =
            self.loops.push(LoopData { header, latches, blocks: vec![], parent: None, children: vec![], depth: 1 });
        self.innermost[header] = id.into();
        while let Some(block) = stack.pop() {
            let Some(inner) = self.innermost(block) else {
                self.innermost[block] = id.into();
                stack.extend(cfg.preds(block));
                continue;
            };
            let outermost = self.ancestors(inner).last().unwrap_or(inner);
            if outermost != id {
                self.loops[outermost].parent = Some(id);
                stack.extend(cfg.preds(self[outermost].header));
            }
        }
    }

    /// All loops, last header first: inner loops come before the loops around them.
    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Loop> + use<> {
        self.loops.keys()
    }

    pub fn is_empty(&self) -> bool {
        self.loops.is_empty()
    }

    #[inline]
    pub fn innermost(&self, block: Block) -> Option<Loop> {
        self.innermost[block].expand()
    }

    /// The loop that this block heads.
    #[inline]
    pub fn headed_by(&self, block: Block) -> Option<Loop> {
        self.innermost(block).filter(|&id| self[id].header == block)
    }

    /// How many loops hold the block.
    pub fn depth(&self, block: Block) -> u32 {
        self.innermost(block).map_or(0, |id| self[id].depth)
    }

    /// The loop itself, then the loops around it.
    pub fn ancestors(&self, id: Loop) -> impl Iterator<Item = Loop> + '_ {
        std::iter::successors(Some(id), |&id| self[id].parent)
    }

    #[inline]
    pub fn contains(&self, id: Loop, block: Block) -> bool {
        self.innermost(block).is_some_and(|inner| self.ancestors(inner).any(|outer| outer == id))
    }
}

impl Index<Loop> for Loops {
    type Output = LoopData;
    #[inline]
    fn index(&self, id: Loop) -> &LoopData {
        &self.loops[id]
    }
}
