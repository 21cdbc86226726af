//! Keeps vectors from crossing the border of a region, by computing them again from scalars on the other side.
//!
//! A splat may have been moved out of a loop with calls, or may be shared by two nests. The copy stands at the start of
//! the region that uses it, or else of the block. Whatever is left of the original is dead.

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use mxc_mir::cfg::Cfg;
use mxc_mir::{Block, Function, Value};
use rustc_hash::FxHashMap;

use super::Origins;
use super::regions::Regions;
use crate::origin::Origin;

/// How long a chain of vector operations is made again.
const MAX_DEPTH: u32 = 16;

pub fn vectors_where_used(function: &mut Function, origins: &mut Origins, cfg: &Cfg, regions: &Regions) {
    let homes = function.homes(&cfg.order);
    let mut remaker = Remaker { function, origins, homes, copies: FxHashMap::default(), added: SecondaryMap::new() };
    for &block in &cfg.order {
        let (function, region) = (&*remaker.function, regions.of_block[block]);
        let is_foreign = |&used: &Value| {
            function[used].ty.is_vector()
                && remaker.homes[used].expand().is_some_and(|at| regions.of_block[at] != region)
        };
        let operands = function[block].insts.iter().flat_map(|&value| function[value].args.iter().copied());
        let foreign: Vec<Value> = operands.chain(function[block].terminator.uses()).filter(is_foreign).collect();
        if foreign.is_empty() {
            continue;
        }
        let start = region.map_or(block, |region| regions.list[region].blocks[0]);
        let copies: FxHashMap<Value, Value> =
            foreign.into_iter().filter_map(|value| Some((value, remaker.copy(value, start, MAX_DEPTH)?))).collect();
        remaker.function.map_uses(block, |value| copies.get(&value).copied().unwrap_or(value));
    }
    for (block, added) in remaker.added.iter().filter(|(_, added)| !added.is_empty()) {
        remaker.function[block].insts.splice(..0, added.iter().copied());
    }
}

struct Remaker<'a> {
    function: &'a mut Function,
    origins: &'a mut Origins,
    homes: SecondaryMap<Value, PackedOption<Block>>,
    copies: FxHashMap<(Value, Block), Option<Value>>,
    /// The instructions that are to stand at the start of each block.
    added: SecondaryMap<Block, Vec<Value>>,
}

impl Remaker<'_> {
    fn copy(&mut self, value: Value, block: Block, depth: u32) -> Option<Value> {
        let mut inst = self.function[value].clone();
        if !inst.ty.is_vector() || self.function.as_constant(value).is_some() {
            return Some(value);
        }
        if let Some(&copy) = self.copies.get(&(value, block)) {
            return copy;
        }
        let is_made = depth > 0
            && inst.op.is_pure()
            && inst.args.iter_mut().all(|arg| self.copy(*arg, block, depth - 1).map(|copy| *arg = copy).is_some());
        let copy = is_made.then(|| self.function.values.push(inst));
        if let Some(copy) = copy {
            self.origins.values[copy] = Some(self.origins.original(Origin::Value(value)));
            self.added[block].push(copy);
        }
        self.copies.insert((value, block), copy);
        copy
    }
}
