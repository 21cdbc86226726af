//! The shapes that if-conversion takes: blocks without a cycle between one way in and one way out.

use mxc_mir::{Block, Edge, Function, Op, Terminator, Value};
use rustc_hash::FxHashMap;

/// The terminator of `fork`, and the blocks that lie between it and `join`. Only `fork` leads into those.
pub(crate) struct Hammock {
    pub fork: Block,
    /// Each stands before its successors.
    pub inner: Vec<Block>,
    pub join: Block,
    /// The blocks that every way enters straight from a store to one location. One store at their start stands for those.
    merging: Vec<Block>,
}

/// A hammock of one branch, with at most one block in each arm.
pub(crate) struct Diamond {
    pub hammock: Hammock,
    pub condition: Value,
    /// The edges into the join, first for the condition being true.
    pub exits: [Edge; 2],
}

impl Hammock {
    /// `is_same_location` compares two stores.
    pub fn new(
        function: &Function,
        fork: Block,
        inner: Vec<Block>,
        join: Block,
        is_same_location: impl Fn(Value, Value) -> bool,
    ) -> Hammock {
        // For each block, a store that stands for those which all the ways so far come from.
        let mut arriving: FxHashMap<Block, Option<Value>> = FxHashMap::default();
        arriving.extend(function[fork].terminator.edges().iter().map(|edge| (edge.block, None)));
        for &block in &inner {
            let edges = function[block].terminator.edges();
            let last = last_access(function, block).or(arriving[&block]);
            let store = last.filter(|&last| edges.len() == 1 && matches!(function[last].op, Op::Store(_)));
            for edge in edges {
                let common = arriving.entry(edge.block).or_insert(store);
                *common = common.filter(|&common| store.is_some_and(|store| is_same_location(common, store)));
            }
        }
        let merging = inner.iter().copied().chain([join]).filter(|block| arriving[block].is_some()).collect();
        Hammock { fork, inner, join, merging }
    }

    /// Whether the last store on the way out of this block is merged with others in the next one.
    pub fn defers_store(&self, function: &Function, block: Block) -> bool {
        matches!(&function[block].terminator, Terminator::Jump(edge) if self.merging.contains(&edge.block))
    }

    /// How many ways lead from the fork to the join.
    pub fn paths(&self, function: &Function) -> usize {
        let mut onward = FxHashMap::from_iter([(self.join, 1)]);
        for &block in self.inner.iter().rev().chain([&self.fork]) {
            let edges = function[block].terminator.edges().iter();
            onward.insert(block, edges.fold(0usize, |sum, edge| sum.saturating_add(onward[&edge.block])));
        }
        onward[&self.fork]
    }
}

impl Diamond {
    /// The diamond that starts at `fork`. `may_be_arm` must allow only blocks that have one predecessor.
    pub fn at(function: &Function, fork: Block, may_be_arm: impl Fn(Block) -> bool) -> Option<Diamond> {
        let Terminator::Branch(condition, edges) = &function[fork].terminator else { return None };
        let [(first, first_exit), (second, second_exit)] = edges.each_ref().map(|edge| {
            let data = &function[edge.block];
            match &data.terminator {
                Terminator::Jump(exit) if data.params.is_empty() && may_be_arm(edge.block) => (Some(edge.block), exit),
                _ => (None, edge),
            }
        });
        if first_exit.block != second_exit.block {
            return None;
        }
        let is_same_location = |x: Value, y: Value| {
            let (x, y) = (&function[x], &function[y]);
            x.op == y.op && x.args[..x.args.len() - 1] == y.args[..y.args.len() - 1]
        };
        let arms = first.into_iter().chain(second).collect();
        let hammock = Hammock::new(function, fork, arms, first_exit.block, is_same_location);
        Some(Diamond { hammock, condition: *condition, exits: [first_exit.clone(), second_exit.clone()] })
    }

    /// The instructions of both arms.
    pub fn insts(&self, function: &Function) -> impl Iterator<Item = Value> {
        self.hammock.inner.iter().flat_map(|&arm| function[arm].insts.iter().copied())
    }

    /// The store of each arm, if the two become one.
    pub fn merged_stores(&self, function: &Function) -> Option<[Value; 2]> {
        let &[first, second] = &self.hammock.inner[..] else { return None };
        let stores = [last_access(function, first)?, last_access(function, second)?];
        self.hammock.defers_store(function, first).then_some(stores)
    }

    /// The arguments of the join on which the arms differ.
    pub fn differences(&self) -> impl Iterator<Item = [Value; 2]> {
        let [first, second] = &self.exits;
        first.args.iter().zip(&second.args).filter(|(x, y)| x != y).map(|(&x, &y)| [x, y])
    }
}

pub(super) fn last_access(function: &Function, block: Block) -> Option<Value> {
    function[block].insts.iter().copied().rfind(|&value| function[value].op.place().is_some())
}
