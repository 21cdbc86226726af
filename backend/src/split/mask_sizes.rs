//! Chooses the lanes of the masks that their operands do not settle, such as parameters.
//!
//! Masks that are combined or passed to each other form a class. Each comparison that makes one of them and each
//! operation that uses one votes for the size of its own lanes, and the narrowest size with the most votes wins.

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use mxc_mir::cfg::Cfg;
use mxc_mir::{Function, Lane, Op, Type, Value};
use rustc_hash::FxHashMap;

use super::form::integer;

/// A forest in which each mask leads to the one that stands for its class.
#[derive(Default)]
struct Classes(SecondaryMap<Value, PackedOption<Value>>);

impl Classes {
    fn find(&mut self, mut mask: Value) -> Value {
        while let Some(parent) = self.0[mask].expand() {
            self.0[mask] = self.0[parent].expand().unwrap_or(parent).into();
            mask = parent;
        }
        mask
    }

    fn join(&mut self, x: Value, y: Value) {
        let (x, y) = (self.find(x), self.find(y));
        if x != y {
            self.0[x] = y.into();
        }
    }
}

pub fn choose(function: &Function, cfg: &Cfg) -> FxHashMap<Value, Lane> {
    // A constant suits any size, so it joins no class.
    let is_mask = |value: &Value| function[*value].ty.is_mask() && function.as_constant(*value).is_none();
    let (mut classes, mut masks, mut votes) = (Classes::default(), Vec::new(), Vec::new());
    for data in cfg.order.iter().map(|&block| &function[block]) {
        masks.extend(data.values().filter(is_mask));
        for &value in &data.insts {
            let inst = &function[value];
            let involved = || inst.args.iter().copied().chain([value]);
            let size = match inst.op {
                Op::Load(_) | Op::Store(_) => Some(1),
                _ => involved().find_map(|it| match function[it].ty {
                    Type::Vector(lane, _) if lane != Lane::Bool => Some(lane.size()),
                    _ => None,
                }),
            };
            for mask in involved().filter(is_mask) {
                match size {
                    Some(size) => votes.push((mask, size)),
                    None if is_mask(&value) => classes.join(mask, value),
                    None => {}
                }
            }
        }
        for edge in data.terminator.edges() {
            let passed = edge.args.iter().zip(&function[edge.block].params).filter(|(arg, _)| is_mask(arg));
            passed.for_each(|(&arg, &param)| classes.join(arg, param));
        }
    }
    let mut tallies = FxHashMap::<Value, [u32; 4]>::default();
    for (mask, size) in votes {
        tallies.entry(classes.find(mask)).or_default()[size.ilog2() as usize] += 1;
    }
    let winner = |mask: Value| {
        let tally = tallies.get(&classes.find(mask)).copied().unwrap_or_default();
        (mask, integer(1 << (0..4).rev().max_by_key(|&power| tally[power]).unwrap_or(0)))
    };
    masks.into_iter().map(winner).collect()
}
