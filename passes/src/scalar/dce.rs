//! Dead code elimination.
//!
//! ```text
//! r = new T; r.f = x; y = a + b; return a   =>   return a
//! ```
//!
//! An instruction or parameter is live if an effect, a branch or a return needs it. A store into an allocation is live
//! only if the allocation is, since nothing else can reach what it wrote.

use cranelift_entity::SecondaryMap;
use mxc_mir::{Block, Function, Op, Value, ssa};
use rustc_hash::FxHashMap;

use super::graph::Graph;
use crate::context::Context;

pub(crate) fn run(function: &mut Function, _: &mut Context) -> bool {
    let changed = remove_dead(function, &Graph::new(function));
    function.compact();
    changed
}

/// Leaves the edges alone, so `graph` stays true.
pub(super) fn remove_dead(function: &mut Function, graph: &Graph) -> bool {
    let live = find_live(function, graph);
    let (mut dead_insts, mut dead_params) = (false, false);
    for &block in &graph.order {
        let data = &mut function[block];
        let before = data.insts.len();
        data.insts.retain(|&value| live[value]);
        dead_insts |= data.insts.len() != before;
        dead_params |= data.params.iter().any(|&param| !live[param]);
    }
    if dead_params {
        ssa::retain_params(function, &graph.order, |param| live[param]);
    }
    dead_insts || dead_params
}

fn find_live(function: &Function, graph: &Graph) -> SecondaryMap<Value, bool> {
    let mut work = Vec::with_capacity(function.values.len());
    work.extend(function.params());
    let mut slots = SecondaryMap::<Value, (Block, u32)>::with_default((function.entry, 0));
    slots.resize(function.values.len());
    let mut stores = FxHashMap::<Value, Vec<Value>>::default();
    for &block in &graph.order {
        let data = &function[block];
        for (index, &param) in (0..).zip(&data.params) {
            slots[param] = (block, index);
        }
        for &value in &data.insts {
            let inst = &function[value];
            match inst.op {
                Op::Store(place) if place.arity() > 0 && function[inst.args[0]].op.is_allocation() => {
                    stores.entry(inst.args[0]).or_default().push(value);
                }
                op if op.has_effect() => work.push(value),
                _ => {}
            }
        }
        work.extend(data.terminator.operand());
    }
    let mut live = SecondaryMap::new();
    live.resize(function.values.len());
    while let Some(value) = work.pop() {
        if std::mem::replace(&mut live[value], true) {
            continue;
        }
        let inst = &function[value];
        work.extend(inst.args.iter().filter(|&&arg| !live[arg]));
        if inst.op == Op::Param {
            let (block, index) = slots[value];
            work.extend(graph.incoming[block].iter().map(|source| source.edge(function).args[index as usize]));
        } else if inst.op.is_allocation() {
            work.extend(stores.remove(&value).unwrap_or_default());
        }
    }
    live
}
