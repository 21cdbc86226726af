//! Edits that several passes share: copying a region of blocks, replacing values, and if-conversion.

pub(crate) mod hammock;
pub(crate) mod straighten;

use mxc_mir::{Block, Code, Function, Value};
use rustc_hash::FxHashMap;

/// The copy of each block of a region, and of each value defined in it.
#[derive(Default)]
pub(crate) struct Copies {
    pub blocks: FxHashMap<Block, Block>,
    pub values: FxHashMap<Value, Value>,
}

impl Copies {
    /// The copy of a value, or the value itself if it is defined outside the region.
    pub fn value(&self, value: Value) -> Value {
        self.values.get(&value).copied().unwrap_or(value)
    }

    /// The copy of a block, or the block itself if it is outside the region.
    pub fn block(&self, block: Block) -> Block {
        self.blocks.get(&block).copied().unwrap_or(block)
    }
}

/// Copies `blocks`, at a cost proportional to their size. Edges within the region go to the copies, and nothing leads
/// into the copy yet. Uses outside the region still name the originals: repairing those is up to the caller.
pub(crate) fn copy_blocks(function: &mut impl Code, blocks: &[Block]) -> Copies {
    let mut copies = Copies::default();
    for &block in blocks {
        let mut data = function[block].clone();
        for value in data.params.iter_mut().chain(&mut data.insts) {
            let copy = function.add_value(function[*value].clone());
            copies.values.insert(std::mem::replace(value, copy), copy);
        }
        let copy = function.add_block(data.pos);
        function[copy] = data;
        copies.blocks.insert(block, copy);
    }
    for &block in blocks {
        let copy = copies.block(block);
        function.map_uses(copy, |value| copies.value(value));
        for edge in function[copy].terminator.edges_mut() {
            edge.block = copies.block(edge.block);
        }
    }
    copies
}

/// Values to be replaced by others, which may be replaced in turn.
#[derive(Default)]
pub(crate) struct Replacements(FxHashMap<Value, Value>);

impl Replacements {
    /// Notes that `new` stands for `old`, unless `old` already stands for `new`.
    pub fn insert(&mut self, old: Value, new: Value) {
        let new = self.resolve(new);
        if new != old {
            self.0.insert(old, new);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn contains(&self, value: Value) -> bool {
        self.0.contains_key(&value)
    }

    /// The end of the chain that starts at `value`.
    pub fn resolve(&self, mut value: Value) -> Value {
        while let Some(&next) = self.0.get(&value) {
            value = next;
        }
        value
    }

    /// Like [`resolve`](Self::resolve), and shortens the chain for the next time.
    pub fn find(&mut self, mut value: Value) -> Value {
        let end = self.resolve(value);
        while value != end {
            value = self.0.insert(value, end).unwrap_or(end);
        }
        end
    }

    /// Rewrites every operand in `blocks`. The replaced definitions stay where they are.
    pub fn apply(&mut self, function: &mut impl Code, blocks: &[Block]) {
        if !self.is_empty() {
            for &block in blocks {
                function.map_uses(block, |value| self.find(value));
            }
        }
    }
}

/// Gives `new` the source name of the value it replaces, unless it has a name or is a constant.
pub(crate) fn inherit_name(function: &mut Function, new: Value, old: Value) {
    if function.name_of(old).is_some() && function.name_of(new).is_none() && function.as_constant(new).is_none() {
        function[new].variable = function[old].variable;
    }
}
