//! The call graph.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use mxc_mir::{Func, Function, Module, Op};

/// The functions that each function calls, one entry per call.
pub(crate) type Callees = SecondaryMap<Func, Vec<Func>>;

/// The operations of the reachable blocks.
pub(super) fn ops(function: &Function) -> impl Iterator<Item = Op> {
    function.insts().map(|inst| inst.op)
}

/// Drops the functions that no root reaches, and numbers the rest in their old order. A bare module keeps them all.
pub(super) fn drop_unreachable(module: &mut Module) {
    if module.is_bare() {
        return;
    }
    let reached = module.reached_from(module.roots());
    let mut numbers = SecondaryMap::<Func, Option<Func>>::new();
    for (id, function) in std::mem::replace(&mut module.functions, PrimaryMap::new()) {
        numbers[id] = reached.binary_search(&id).is_ok().then(|| module.functions.push(function));
    }
    for inst in module.functions.values_mut().flat_map(|function| function.values.values_mut()) {
        if let Op::Call(callee) = inst.op {
            // Only an instruction that means nothing can name a dropped function.
            inst.op = numbers[callee].map_or(Op::Copy, Op::Call);
        }
    }
    module.entry = module.entry.and_then(|entry| numbers[entry]);
    module.decls.exports.iter_mut().for_each(|export| export.func = numbers[export.func].expect("it is a root"));
}

/// The strongly connected components by Tarjan's method, callees before their callers.
pub(crate) fn components(functions: impl Iterator<Item = Func>, callees: &Callees) -> Vec<Vec<Func>> {
    const FINISHED: usize = usize::MAX;
    // For a function on `open`: the lowest position there, counted from 1, that it is known to reach.
    let mut low = SecondaryMap::<Func, usize>::new();
    let (mut components, mut open) = (Vec::new(), Vec::new());
    for root in functions {
        // Each function being visited, with its position on `open` and its next call.
        let mut path = vec![(root, 0, 0)];
        while let Some((id, mut position, next)) = path.pop() {
            if position == 0 {
                if low[id] != 0 {
                    continue;
                }
                open.push(id);
                position = open.len();
                low[id] = position;
            }
            if next > 0 {
                low[id] = low[id].min(low[callees[id][next - 1]]);
            }
            if let Some(&callee) = callees[id].get(next) {
                path.extend([(id, position, next + 1), (callee, 0, 0)]);
            } else if low[id] == position {
                let component = open.split_off(position - 1);
                component.iter().for_each(|&member| low[member] = FINISHED);
                components.push(component);
            }
        }
    }
    components
}
