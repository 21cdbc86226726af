//! What the passes on whole modules share: finding the calls of a function, and dropping the functions that none reaches.

use cranelift_entity::{PrimaryMap, SecondaryMap};
use mxc_mir::{Func, Function, Module, Op};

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
