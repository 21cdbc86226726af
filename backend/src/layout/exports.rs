//! What each export needs of the run-time support. One that needs nothing runs on any number of threads at once.

use cranelift_entity::SecondaryMap;
use mxc_mir::{Func, Intrinsic, Module, Op, Place};
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, Default)]
pub struct Needs {
    /// It touches a global that something writes.
    pub variables: bool,
    /// One of those holds a reference.
    pub roots: bool,
    pub allocates: bool,
    pub prints: bool,
    pub calls_c: bool,
}

impl Needs {
    /// Whether its calls take turns under the module's lock.
    pub fn takes_turns(self) -> bool {
        self.variables || self.allocates
    }
}

/// For each export in order. `functions` are those that the roots reach.
pub fn needs(module: &Module, functions: &[Func]) -> Vec<Needs> {
    if module.decls.exports.is_empty() {
        return Vec::new();
    }
    let ops = |id: Func| module.functions[id].insts().map(|inst| inst.op);
    let written: FxHashSet<_> = (functions.iter().flat_map(|&id| ops(id)))
        .filter_map(|op| if let Op::Store(Place::Global(global)) = op { Some(global) } else { None })
        .collect();
    let of_export = |func: Func| {
        let mut needs = Needs::default();
        for op in module.reached_from([func]).into_iter().flat_map(ops) {
            if let Some(Place::Global(global)) = op.place()
                && written.contains(&global)
            {
                needs.variables = true;
                needs.roots |= module.decls.globals[global].ty.is_reference();
            }
            needs.allocates |= op.is_allocation();
            needs.calls_c |= matches!(op, Op::Extern(_));
            needs.prints |= matches!(op, Op::Intrinsic(Intrinsic::Write | Intrinsic::WriteByte));
        }
        needs
    };
    module.decls.exports.iter().map(|export| of_export(export.func)).collect()
}

/// The functions that exports reach and that may lead to recursion. They run on C's stack, which has no guard of
/// ours, so each takes the stack's limit as a last parameter and tests it.
pub fn deep(module: &Module, recursive: &FxHashSet<Func>) -> FxHashSet<Func> {
    let reached = module.reached_from(module.decls.exports.iter().map(|export| export.func));
    let deep = reached.into_iter().filter(|id| recursive.contains(id));
    // A version is called as its original is.
    deep.flat_map(|id| module.functions[id].versions.iter().copied().chain([id])).collect()
}

/// The functions that may run under the lock while C calls an export that collects. They park their frames to call C.
pub fn parking(module: &Module, needs: &[Needs]) -> FxHashSet<Func> {
    if !needs.iter().any(|needs| needs.allocates) {
        return FxHashSet::default();
    }
    let locking = module.decls.exports.iter().zip(needs).filter(|(_, needs)| needs.takes_turns());
    module.reached_from(locking.map(|(export, _)| export.func).chain(module.entry)).into_iter().collect()
}

/// Those of the `reached` functions that may lead to recursion. `calls` has the caller and the callee of each call.
pub fn recursive(reached: &[Func], calls: &[(Func, Func)]) -> FxHashSet<Func> {
    let (mut callers, mut open_calls) = (SecondaryMap::<Func, Vec<Func>>::new(), SecondaryMap::<Func, usize>::new());
    for &(caller, callee) in calls {
        callers[callee].push(caller);
        open_calls[caller] += 1;
    }
    // Leaves are plucked until only cycles and what leads to them are left.
    let mut leaves: Vec<Func> = reached.iter().copied().filter(|&id| open_calls[id] == 0).collect();
    while let Some(leaf) = leaves.pop() {
        for &caller in &callers[leaf] {
            open_calls[caller] -= 1;
            leaves.extend((open_calls[caller] == 0).then_some(caller));
        }
    }
    reached.iter().copied().filter(|&id| open_calls[id] > 0).collect()
}
