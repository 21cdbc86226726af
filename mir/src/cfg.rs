//! The control-flow graph and its dominator tree. Both are snapshots: they do not follow changes to the function.

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use smallvec::SmallVec;

pub use crate::function::reverse_postorder;
use crate::{Block, Function};

pub struct Cfg {
    /// The reachable blocks in reverse postorder.
    pub order: Vec<Block>,
    nodes: SecondaryMap<Block, Node>,
}

#[derive(Clone, Default)]
struct Node {
    /// One more than the index in `order`; 0 if unreachable.
    rank: u32,
    preds: SmallVec<[Block; 4]>,
    idom: PackedOption<Block>,
    /// The block's subtree is `first..first + size` in a preorder walk of the dominator tree.
    first: u32,
    size: u32,
}

impl Cfg {
    pub fn new(function: &Function) -> Cfg {
        let order = reverse_postorder(function);
        let mut nodes = SecondaryMap::<Block, Node>::new();
        nodes.resize(function.blocks.len());
        for (index, &block) in order.iter().enumerate() {
            nodes[block].rank = index as u32 + 1;
            for edge in function[block].terminator.edges() {
                nodes[edge.block].preds.push(block);
            }
        }
        let mut cfg = Cfg { order, nodes };
        cfg.find_dominators();
        cfg.number_tree();
        cfg
    }

    #[inline]
    pub fn is_reachable(&self, block: Block) -> bool {
        self.nodes[block].rank != 0
    }

    /// The index of a reachable block in [`order`](Self::order).
    #[inline]
    pub fn rank(&self, block: Block) -> usize {
        self.nodes[block].rank as usize - 1
    }

    /// The reachable predecessors in reverse postorder, one entry per edge.
    #[inline]
    pub fn preds(&self, block: Block) -> &[Block] {
        &self.nodes[block].preds
    }

    /// The immediate dominator; `None` for the entry.
    #[inline]
    pub fn idom(&self, block: Block) -> Option<Block> {
        self.nodes[block].idom.expand()
    }

    /// Whether every path to `b` passes `a`. A reachable block dominates itself.
    #[inline]
    pub fn dominates(&self, a: Block, b: Block) -> bool {
        let (a, b) = (&self.nodes[a], &self.nodes[b]);
        b.rank != 0 && b.first.wrapping_sub(a.first) < a.size
    }

    /// The reachable blocks in a preorder of the dominator tree, siblings in reverse postorder.
    pub fn dominator_preorder(&self) -> Vec<Block> {
        let mut preorder = self.order.clone();
        for &block in &self.order {
            preorder[self.nodes[block].first as usize] = block;
        }
        preorder
    }

    /// The iterative method of Cooper, Harvey and Kennedy. The walks up from one block's predecessors stop where an
    /// earlier one has passed, which keeps a join of thousands of arms linear.
    fn find_dominators(&mut self) {
        let mut passed = SecondaryMap::<Block, usize>::new();
        passed.resize(self.nodes.values().len());
        let mut stamp = 0;
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &block in &self.order[1..] {
                let visited = self.preds(block).iter().rev().filter(|&&p| p == self.order[0] || self.idom(p).is_some());
                stamp += 1;
                let idom = visited.copied().reduce(|mut a, mut b| {
                    while a != b && passed[b] != stamp {
                        let later = if self.nodes[a].rank > self.nodes[b].rank { &mut a } else { &mut b };
                        passed[*later] = stamp;
                        *later = self.nodes[*later].idom.unwrap();
                    }
                    a
                });
                changed |= self.idom(block) != idom;
                self.nodes[block].idom = idom.into();
            }
        }
    }

    /// The nearest block that dominates both.
    pub fn common_dominator(&self, mut a: Block, mut b: Block) -> Block {
        while a != b {
            let later = if self.nodes[a].rank > self.nodes[b].rank { &mut a } else { &mut b };
            *later = self.nodes[*later].idom.unwrap();
        }
        a
    }

    fn number_tree(&mut self) {
        for &block in self.order.iter().rev() {
            self.nodes[block].size += 1;
            if let Some(parent) = self.idom(block) {
                self.nodes[parent].size += self.nodes[block].size;
            }
        }
        let mut next = SecondaryMap::<Block, u32>::new();
        next.resize(self.nodes.values().len());
        for &block in &self.order {
            if let Some(parent) = self.idom(block) {
                self.nodes[block].first = next[parent];
                next[parent] += self.nodes[block].size;
            }
            next[block] = self.nodes[block].first + 1;
        }
    }
}
