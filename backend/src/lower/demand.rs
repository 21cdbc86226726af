//! Finds how each value is used, by working back from the instructions that have effects.
//!
//! Cranelift keeps an unused load or block parameter, so without this an array's length would be loaded and carried
//! round loops that only need its pointer.

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use mxc_mir::cfg::Cfg;
use mxc_mir::{Block, Check, Function, Op, Place, Terminator, Type, Unary, Value};

use crate::kernel::Calls;
use crate::offset::constant_offset;
use crate::parts::{LENGTH, POINTER};

/// A set of uses: one bit for each part, and the flags below.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Demand(u32);

const PARTS: u32 = 0xffff;
const SCALAR: u32 = 1;
/// As the index of an access.
const INDEX: u32 = 1 << 16;
/// As the index of an access in its own block, where it is a sum that the address can absorb.
const DISPLACED: u32 = 1 << 17;
/// As the condition of a branch, select or check, which repeats a comparison and does not need its result.
const CONDITION: u32 = 1 << 18;

/// Displacements stay far from overflow when they are scaled.
const MAX_DISPLACEMENT: u64 = 1 << 20;

impl Demand {
    pub fn has_part(self, part: usize) -> bool {
        self.0 & (1 << part) != 0
    }

    pub fn has_any_part(self) -> bool {
        self.0 & PARTS != 0
    }

    pub fn is_index(self) -> bool {
        self.0 & INDEX != 0
    }

    pub fn is_displaced(self) -> bool {
        self.0 & DISPLACED != 0
    }
}

pub fn analyze(function: &Function, cfg: &Cfg, kernels: &Calls) -> SecondaryMap<Value, Demand> {
    let mut homes = SecondaryMap::<Value, (PackedOption<Block>, u32)>::with_capacity(function.values.len());
    let mut pending: Vec<(Value, u32)> = Vec::new();
    for &block in &cfg.order {
        let data = &function[block];
        for (position, &value) in (0..).zip(data.params.iter().chain(&data.insts)) {
            homes[value] = (block.into(), position);
        }
        pending.extend(data.insts.iter().filter(|&&value| must_run(function[value].op)).map(|&value| (value, PARTS)));
        let uses = if matches!(data.terminator, Terminator::Return(_)) { PARTS } else { CONDITION };
        pending.extend(data.terminator.operand().map(|value| (value, uses)));
    }

    let mut demands = SecondaryMap::<Value, Demand>::with_capacity(function.values.len());
    while let Some((value, mut uses)) = pending.pop() {
        let inst = &function[value];
        if uses & CONDITION != 0 && !matches!(inst.op, Op::Compare(_) | Op::Unary(Unary::Not) | Op::Copy) {
            uses = (uses & !CONDITION) | SCALAR;
        }
        let new = uses & !demands[value].0;
        let (Some(block), true) = (homes[value].0.expand(), new != 0) else { continue };
        demands[value].0 |= new;
        let args = &inst.args[..];
        match inst.op {
            Op::Param => {
                let edges = cfg.preds(block).iter().flat_map(|&pred| function[pred].terminator.edges());
                let position = homes[value].1 as usize;
                pending.extend(edges.filter(|edge| edge.block == block).map(|edge| (edge.args[position], new)));
            }
            Op::Copy => pending.push((args[0], new)),
            Op::Unary(Unary::Not) if inst.ty == Type::Bool => pending.push((args[0], new)),
            Op::Offset(_) => pending.extend([(args[0], new & PARTS), (args[1], SCALAR)]),
            Op::Row(_) => pending.extend([(args[0], PARTS), (args[1], PARTS)]),
            Op::Length => pending.push((args[0], 1 << LENGTH)),
            Op::Compare(_) | Op::Check(Check::NotNull) => pending.extend(args.iter().map(|&arg| (arg, 1 << POINTER))),
            Op::Select => pending.extend([(args[0], CONDITION), (args[1], new & PARTS), (args[2], new & PARTS)]),
            Op::Check(Check::Holds(_)) => {
                pending.push((args[0], CONDITION));
                pending.extend(args[1..].iter().map(|&arg| (arg, PARTS)));
            }
            Op::Load(Place::Element(..)) | Op::Store(Place::Element(..)) | Op::Prefetch(_) => {
                pending.push((args[0], 1 << POINTER));
                match displacement(function, args[1]).filter(|_| homes[args[1]].0 == block.into()) {
                    Some((base, _)) => pending.extend([(args[1], DISPLACED), (base, SCALAR | INDEX)]),
                    None => pending.push((args[1], SCALAR | INDEX)),
                }
                pending.extend(args.get(2).map(|&stored| (stored, PARTS)));
            }
            Op::Call(_) if let Some((_, signature)) = kernels.get(&value) => {
                pending.extend(signature.arguments.iter().map(|&(index, part)| (args[index], 1 << part)));
            }
            _ => pending.extend(args.iter().map(|&arg| (arg, PARTS))),
        }
    }
    demands
}

/// The values that are used once, in the block that defines them.
pub fn single_uses(function: &Function, cfg: &Cfg) -> SecondaryMap<Value, bool> {
    let mut single = SecondaryMap::with_capacity(function.values.len());
    let mut unused_in = SecondaryMap::<Value, PackedOption<Block>>::with_capacity(function.values.len());
    for &block in &cfg.order {
        let data = &function[block];
        data.params.iter().chain(&data.insts).for_each(|&value| unused_in[value] = block.into());
        for used in
            data.insts.iter().flat_map(|&value| function[value].args.iter().copied()).chain(data.terminator.uses())
        {
            single[used] = unused_in[used].take() == Some(block);
        }
    }
    single
}

/// An allocation runs even if nothing uses it, so that an impossible one faults.
fn must_run(op: Op) -> bool {
    op.has_effect() || op.is_allocation()
}

/// `(x, c)` if the integer `value` is `x + c` for a small constant `c`.
pub fn displacement(function: &Function, value: Value) -> Option<(Value, i64)> {
    constant_offset(function, value, MAX_DISPLACEMENT)
}
