//! Live variables. In SSA a variable is live where one of its values is, so each use is followed back to its
//! definition, and `goto` needs no special case.

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_mir::cfg::Cfg;
use mxc_mir::{Block, Function, Op, Value};
use std::collections::BTreeSet;

/// Each statement's mark, with the values of source variables that are live there.
pub fn at_statements(function: &Function) -> Vec<(Value, BTreeSet<Value>)> {
    let cfg = Cfg::new(function);
    let homes = function.homes(&cfg.order);
    let is_named = |value: &Value| function.name_of(*value).is_some();
    let mut at_end = SecondaryMap::<Block, BTreeSet<Value>>::new();
    let used_in = |&block| uses(function, block).filter(is_named).map(move |value| (value, block));
    let mut work: Vec<(Value, Block)> = cfg.order.iter().flat_map(used_in).collect();
    while let Some((value, block)) = work.pop() {
        if homes[value].expand() != Some(block) {
            work.extend(cfg.preds(block).iter().filter(|&&pred| at_end[pred].insert(value)).map(|&pred| (value, pred)));
        }
    }
    let mut found = Vec::new();
    for &block in &cfg.order {
        let mut live = std::mem::take(&mut at_end[block]);
        live.extend(function[block].terminator.uses().filter(is_named));
        for &value in function[block].insts.iter().rev() {
            live.remove(&value);
            live.extend(function[value].args.iter().copied().filter(is_named));
            if function.is_statement(value) {
                found.push((value, live.clone()));
            }
        }
    }
    found
}

/// The assignments whose values nothing reads. A variable that is read elsewhere may be given a zero.
pub fn unused(function: &Function) -> Vec<Value> {
    let (mut used, mut read) = (EntitySet::new(), EntitySet::new());
    for value in function.blocks.keys().flat_map(|block| uses(function, block)) {
        used.insert(value);
        function[value].variable.map(|variable| read.insert(variable));
    }
    let is_unused = |&value: &Value| {
        let inst = &function[value];
        let is_cleared = |variable| read.contains(variable) && function.as_constant(inst.args[0]) == Some(0);
        let is_assignment = inst.op == Op::Copy && inst.pos.is_known();
        is_assignment && !used.contains(value) && inst.variable.expand().is_some_and(|variable| !is_cleared(variable))
    };
    function.values.keys().filter(is_unused).collect()
}

fn uses(function: &Function, block: Block) -> impl Iterator<Item = Value> + '_ {
    let data = &function[block];
    data.insts.iter().flat_map(|&value| function[value].args.iter().copied()).chain(data.terminator.uses())
}
