//! Snapshots of a function that cost less than its dominator tree.

use cranelift_entity::SecondaryMap;
use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{Block, Edge, Function, Value};
use smallvec::SmallVec;

/// An edge, named by the block it leaves and its index there.
#[derive(Clone, Copy)]
pub(super) struct EdgeId {
    pub block: Block,
    pub index: u8,
}

pub(super) type EdgeIds = SmallVec<[EdgeId; 2]>;

/// The reachable blocks and the edges into each.
pub(super) struct Graph {
    /// In reverse postorder.
    pub order: Vec<Block>,
    /// In the order of the blocks they leave, so back edges come last.
    pub incoming: SecondaryMap<Block, EdgeIds>,
    /// How many of the incoming edges go backwards in `order`. Every cycle has such an edge.
    pub back_edges: SecondaryMap<Block, u32>,
}

impl EdgeId {
    /// The edges that leave `block`, with their targets.
    pub fn leaving(function: &Function, block: Block) -> impl Iterator<Item = (EdgeId, Block)> {
        (0..).zip(function[block].terminator.edges()).map(move |(index, edge)| (EdgeId { block, index }, edge.block))
    }

    pub fn edge(self, function: &Function) -> &Edge {
        &function[self.block].terminator.edges()[usize::from(self.index)]
    }

    pub fn edge_mut(self, function: &mut Function) -> &mut Edge {
        &mut function[self.block].terminator.edges_mut()[usize::from(self.index)]
    }

    /// The condition that has a known truth value along this edge.
    pub fn implied(self, function: &Function) -> Option<(Value, bool)> {
        function[self.block].terminator.implied(self.index.into())
    }
}

impl Graph {
    pub fn new(function: &Function) -> Graph {
        let order = reverse_postorder(function);
        let mut incoming = SecondaryMap::<Block, EdgeIds>::new();
        incoming.resize(function.blocks.len());
        let mut back_edges = SecondaryMap::new();
        let mut seen = SecondaryMap::<Block, bool>::new();
        seen.resize(function.blocks.len());
        for &block in &order {
            seen[block] = true;
            for (source, target) in EdgeId::leaving(function, block) {
                incoming[target].push(source);
                if seen[target] {
                    back_edges[target] += 1;
                }
            }
        }
        Graph { order, incoming, back_edges }
    }

    pub fn is_header(&self, block: Block) -> bool {
        self.back_edges[block] != 0
    }
}

/// The operands of a block's instructions and terminator.
pub(crate) fn operands(function: &Function, block: Block) -> impl Iterator<Item = Value> {
    let data = &function[block];
    data.insts.iter().flat_map(|&value| function[value].args.iter().copied()).chain(data.terminator.uses())
}

/// Marks the values that some block uses and does not define.
pub(super) fn escaping(function: &Function, blocks: &[Block]) -> SecondaryMap<Value, bool> {
    let homes = function.homes(blocks);
    let mut escapes = SecondaryMap::new();
    escapes.resize(function.values.len());
    for &block in blocks {
        operands(function, block).for_each(|value| escapes[value] |= homes[value] != block.into());
    }
    escapes
}
