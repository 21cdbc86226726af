//! Gives single blocks a twin that takes over some of their incoming edges, then repairs SSA once for all of them.

use cranelift_entity::SecondaryMap;
use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{Block, Function, Inst, Op, Type, Value, Variable, ssa};
use rustc_hash::FxHashMap;

use super::graph::escaping;
use crate::analysis::flow::FlowCache;
use crate::edit::copy_blocks;

pub(super) struct Twins {
    escapes: SecondaryMap<Value, bool>,
    /// For each value that now has several definitions: the block of the first, and the variable that joins them.
    variables: FxHashMap<Value, (Block, Variable)>,
    /// The assignments that will end each block.
    sets: Vec<(Block, Variable, Value)>,
}

impl Twins {
    /// From here to [`repair`](Self::repair), no block may gain a use of another block's value, except as a twin.
    pub fn new(function: &Function) -> Twins {
        let escapes = escaping(function, &reverse_postorder(function));
        Twins { escapes, variables: FxHashMap::default(), sets: Vec::new() }
    }

    /// Copies a block that has no edge to itself. Nothing leads to the copy yet.
    pub fn add(&mut self, function: &mut Function, block: Block) -> Block {
        let copies = copy_blocks(function, &[block]);
        let twin = copies.block(block);
        let data = &function[block];
        let shared: Vec<Value> = data.params.iter().chain(&data.insts).copied().filter(|&v| self.escapes[v]).collect();
        for value in shared {
            let &mut (_, variable) = self.variables.entry(value).or_insert_with(|| {
                let name = function.name_of(value).unwrap_or_default().to_owned();
                let variable = function.add_variable(name, function[value].ty);
                self.sets.push((block, variable, value));
                (block, variable)
            });
            self.sets.push((twin, variable, copies.value(value)));
        }
        twin
    }

    /// Makes each use of a copied value see the definition that reaches it.
    pub fn repair(self, function: &mut Function, flow: &FlowCache) {
        if self.variables.is_empty() {
            return;
        }
        for block in reverse_postorder(function) {
            let mut gets = Vec::new();
            let first = function.values.len();
            function.map_uses(block, |value| match self.escapes[value].then(|| self.variables.get(&value)).flatten() {
                Some(&(home, variable)) if home != block => {
                    gets.push(variable);
                    Value::from_u32((first + gets.len() - 1) as u32)
                }
                _ => value,
            });
            let pos = function[block].pos;
            let get = |variable| {
                function.values.push(Inst::new(Op::Get(variable), function.variables[variable].ty, &[], pos))
            };
            let gets: Vec<Value> = gets.into_iter().map(get).collect();
            function[block].insts.splice(..0, gets);
        }
        for (block, variable, value) in self.sets {
            function.append(block, Inst::new(Op::Set(variable), Type::Void, &[value], function[block].pos));
        }
        ssa::promote_in(function, &flow.cfg(function));
    }
}
