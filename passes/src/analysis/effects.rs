//! What each function of a module may do, found by passing summaries up the call graph until none grows.

use cranelift_entity::SecondaryMap;
use mxc_mir::{Func, Module, Op, Value, cfg};

use crate::symbolic::summary::Summaries;

pub fn summarize(module: &Module) -> Summaries {
    let mut summaries = Summaries::new();
    let mut calls = SecondaryMap::<Func, Vec<(Func, Value)>>::new();
    for (id, function) in module.functions.iter() {
        for &value in cfg::reverse_postorder(function).iter().flat_map(|&block| &function[block].insts) {
            match function[value].op {
                Op::Call(callee) => calls[callee].push((id, value)),
                _ => summaries[id].add(function, &function[value]),
            }
        }
    }
    let mut work: std::collections::VecDeque<Func> = module.functions.keys().collect();
    let mut queued = SecondaryMap::<Func, bool>::with_default(true);
    while let Some(callee) = work.pop_front() {
        queued[callee] = false;
        let summary = summaries[callee].clone();
        for &(caller, call) in &calls[callee] {
            let function = &module.functions[caller];
            let grew = summaries[caller].add_call(function, &function[call].args, &summary);
            if grew && !std::mem::replace(&mut queued[caller], true) {
                work.push_back(caller);
            }
        }
    }
    summaries
}
