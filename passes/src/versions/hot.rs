//! Finds the loops that could repay a version of their function.
//!
//! A loop is *promising* if lanes might suit it and it can be hot. It can be hot if it may run many more instructions
//! than the function has, since all of those are compiled again. So a large `main` is not copied for the loop that
//! fills its array.

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::{Loop, Loops};
use mxc_mir::{Binary, Block, Func, Function, Module, Op, Place, Role, Type, Unary};

use crate::analysis::cost::constant_trips;
use crate::analysis::flow::{FlowCache, FlowCaches};
use crate::nest::size;

/// How many instructions a loop must run for each one in its function.
const MIN_RETURN: u64 = 100;
/// How often a loop is taken to run if that is not known.
const MANY: u64 = 1000;
/// How many instructions a function of libm is worth.
const ELEMENTARY_COST: usize = 50;

/// The functions that run at most once: the entry, and what one such function calls in one place outside its loops.
pub fn run_once(module: &Module, flows: &FlowCaches) -> EntitySet<Func> {
    let mut calls = SecondaryMap::<Func, usize>::new();
    let originals = module.functions.values().filter(|function| function.width.is_none());
    let exported = module.decls.exports.iter().map(|export| export.func);
    originals.flat_map(Function::callees).chain(exported).for_each(|callee| calls[callee] += 1);

    let (mut once, mut pending) = (EntitySet::new(), Vec::from_iter(module.entry));
    while let Some(id) = pending.pop() {
        if !once.insert(id) {
            continue;
        }
        let function = &module.functions[id];
        let (cfg, loops) = flows[id].loops(function);
        let outside = cfg.order.iter().filter(|&&block| loops.innermost(block).is_none());
        for &value in outside.flat_map(|&block| &function[block].insts) {
            if let Op::Call(callee) = function[value].op {
                pending.extend((calls[callee] == 1).then_some(callee));
            }
        }
    }
    once
}

/// The blocks of the promising innermost loops.
pub fn blocks(function: &Function, flow: &FlowCache, runs_once: bool) -> Vec<Block> {
    let (cfg, loops) = flow.loops(function);
    let needed = MIN_RETURN * size(function, &cfg.order) as u64;
    let is_promising = |&id: &Loop| {
        loops[id].children.is_empty()
            && may_suit_lanes(function, &loops, id)
            && (!runs_once || steps(function, &cfg, &loops, id) >= needed)
    };
    loops.iter().filter(is_promising).flat_map(|id| loops[id].blocks.clone()).collect()
}

fn ops<'f>(function: &'f Function, loops: &'f Loops, id: Loop) -> impl Iterator<Item = Op> + 'f {
    loops[id].blocks.iter().flat_map(|&block| &function[block].insts).map(|&value| function[value].op)
}

/// Lanes hold no calls, and do not follow a chain of records.
fn may_suit_lanes(function: &Function, loops: &Loops, id: Loop) -> bool {
    loops.ancestors(id).all(|id| function[loops[id].header].role != Role::Fallback)
        && function[loops[id].header].params.iter().all(|&param| function[param].ty != Type::Ref)
        && !ops(function, loops, id).any(|op| op.is_call() || op.is_allocation())
}

/// A guess at the instructions that a loop runs in one call of its function.
fn steps(function: &Function, cfg: &Cfg, loops: &Loops, id: Loop) -> u64 {
    let is_elementary =
        |op: &Op| matches!(op, Op::Unary(Unary::Exp | Unary::Log | Unary::Sin | Unary::Cos) | Op::Binary(Binary::Pow));
    let calls = ops(function, loops, id).filter(is_elementary).count();
    let body = (size(function, &loops[id].blocks) + ELEMENTARY_COST * calls) as u64;
    let trips = |id: Loop| constant_trips(function, cfg, loops, id);
    if loops[id].parent.is_some() {
        return loops.ancestors(id).fold(body, |steps, id| steps.saturating_mul(trips(id).unwrap_or(MANY)));
    }
    // One walk over an array takes little longer than getting its memory did, but arithmetic alone has no such bound.
    let walks = ops(function, loops, id).any(|op| matches!(op.place(), Some(Place::Element(..))));
    let most = if walks { MANY } else { MANY * MANY };
    body * trips(id).map_or(most, |trips| trips.min(most))
}
