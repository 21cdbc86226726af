//! The control-flow graph and its dominator tree. Both are snapshots: they do not follow changes to the function.

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;

pub use crate::function::reverse_postorder;
use crate::function::reverse_postorder_from;
use crate::{Block, Function};

pub struct Cfg {
    /// The reachable blocks in reverse postorder.
    pub order: Vec<Block>,
    nodes: SecondaryMap<Block, Node>,
    /// The predecessors of all blocks, one block after another.
    preds: Vec<Block>,
}

#[derive(Clone, Copy, Default)]
struct Node {
    /// One more than the index in `order`; 0 if unreachable.
    rank: u32,
    /// Its part of [`Cfg::preds`].
    preds_start: u32,
    preds_end: u32,
    idom: PackedOption<Block>,
    /// The block's subtree is `first..first + size` in a preorder walk of the dominator tree.
    first: u32,
    size: u32,
}

impl Cfg {
    pub fn new(function: &Function) -> Cfg {
        Cfg::of_region(function, function.entry, |_| true)
    }

    /// The graph of the blocks that `entry` reaches without leaving a region. All others count as unreachable.
    pub fn of_region(function: &Function, entry: Block, is_inside: impl Fn(Block) -> bool + Copy) -> Cfg {
        let order = reverse_postorder_from(function, entry, is_inside);
        let mut nodes = SecondaryMap::<Block, Node>::new();
        nodes.resize(function.blocks.len());
        // Each block's predecessors are counted, given their room, and then filled in.
        let targets = |block: Block| {
            function[block].terminator.edges().iter().map(|edge| edge.block).filter(move |&it| is_inside(it))
        };
        for &block in &order {
            targets(block).for_each(|target| nodes[target].preds_end += 1);
        }
        let mut edges = 0;
        for (rank, &block) in (1..).zip(&order) {
            let count = nodes[block].preds_end;
            nodes[block] = Node { rank, preds_start: edges, preds_end: edges, ..Node::default() };
            edges += count;
        }
        let mut preds = vec![function.entry; edges as usize];
        for &block in &order {
            for target in targets(block) {
                preds[nodes[target].preds_end as usize] = block;
                nodes[target].preds_end += 1;
            }
        }
        let mut cfg = Cfg { order, nodes, preds };
        cfg.find_dominators();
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
        let node = &self.nodes[block];
        &self.preds[node.preds_start as usize..node.preds_end as usize]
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

    /// The iterative method of Cooper, Harvey and Kennedy. Its first round sees only the forward edges. If each of the
    /// others then leads to a dominator of its source, they open no new way to any block, and one round is enough.
    fn find_dominators(&mut self) {
        self.refine_dominators();
        self.number_tree();
        let is_plain = |block: Block| {
            let mut backward = self.preds(block).iter().rev().take_while(|&&pred| self.rank(pred) >= self.rank(block));
            backward.all(|&pred| self.dominates(block, pred))
        };
        if !self.order.iter().all(|&block| is_plain(block)) {
            while self.refine_dominators() {}
            self.nodes.values_mut().for_each(|node| node.size = 0);
            self.number_tree();
        }
    }

    /// One round, which says whether it changed anything. The walks up from one block's predecessors stop where an
    /// earlier one has passed, which keeps a join of thousands of arms linear.
    fn refine_dominators(&mut self) -> bool {
        // For each rank, the last block whose walks have passed it.
        let mut passed = vec![self.order[0]; self.order.len()];
        let mut changed = false;
        for &block in &self.order[1..] {
            // The first predecessor comes before the block, so it has been visited.
            let (mut idom, others) = (self.preds(block)[0], &self.preds(block)[1..]);
            for mut other in others.iter().copied().filter(|&pred| self.idom(pred).is_some()) {
                while idom != other && passed[self.rank(other)] != block {
                    let later = if self.rank(idom) > self.rank(other) { &mut idom } else { &mut other };
                    passed[self.rank(*later)] = block;
                    *later = self.nodes[*later].idom.unwrap();
                }
            }
            changed |= self.idom(block) != Some(idom);
            self.nodes[block].idom = idom.into();
        }
        changed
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
