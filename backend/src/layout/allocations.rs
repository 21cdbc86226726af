//! Finds whether a program allocates often enough to need the collector, whose code is part of every compile time.

use cranelift_entity::SecondaryMap;
use mxc_mir::cfg::Cfg;
use mxc_mir::{Func, Module, Op};

/// A program that makes no more objects than this goes without.
const FEW: u32 = 64;

/// Whether a run may make more than a few objects.
pub fn are_many(module: &Module, functions: &[Func]) -> bool {
    // For each function, its calls and allocations, and whether a cycle may repeat them.
    let steps = |&id: &Func| {
        let function = &module.functions[id];
        let order = Cfg::new(function).order;
        let mut positions = SecondaryMap::new();
        order.iter().zip(0..).for_each(|(&block, position)| positions[block] = position);
        // A cycle through a block has an edge from that block or a later one to that block or an earlier one.
        let mut earliest = usize::MAX;
        let mut steps = Vec::new();
        for &block in order.iter().rev() {
            earliest = function[block].terminator.edges().iter().fold(earliest, |x, edge| x.min(positions[edge.block]));
            let ops = function[block].insts.iter().map(|&value| function[value].op);
            let ops = ops.filter(|op| op.is_allocation() || matches!(op, Op::Call(_)));
            steps.extend(ops.map(|op| (op, earliest <= positions[block])));
        }
        (id, steps)
    };
    let steps: Vec<_> = functions.iter().map(steps).collect();
    let mut counts = SecondaryMap::<Func, u32>::new();
    // A count that still grows after this many rounds comes from recursion, or from calls too deep to follow.
    for _ in 0..FEW {
        let mut changed = false;
        for (id, steps) in &steps {
            let made = steps.iter().map(|&(op, repeats)| {
                let each = if let Op::Call(callee) = op { counts[callee] } else { 1 };
                if repeats && each > 0 { FEW + 1 } else { each }
            });
            let count = made.fold(0, u32::saturating_add);
            if count > FEW {
                return true;
            }
            changed |= std::mem::replace(&mut counts[*id], count) != count;
        }
        if !changed {
            return false;
        }
    }
    true
}
