//! Takes globals out of memory where the whole program allows it.
//!
//! ```text
//! int n = 100;               never stored again      every load is 100
//! int[] a = new int[n];      never stored again      every load is an array of 100, not null
//! int calls;                 never loaded            its stores go
//! int sum;                   only the entry uses it  a local variable
//! ```

use cranelift_entity::{PrimaryMap, SecondaryMap};
use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{Func, Function, Global, Inst, Module, Op, Place, Type, Value, Variable, ssa};
use rayon::prelude::*;

use super::calls;
use super::simplify::{GlobalFacts, simplify};
use crate::analysis::flow::FlowCache;
use crate::context::ModuleContext;
use crate::symbolic::interval::Range;

/// One global's value may make the next one's constant. This bounds the length of such chains.
const MAX_ROUNDS: usize = 4;

#[derive(Clone, Default)]
struct Usage {
    loaded: bool,
    stores: usize,
    /// Whether a store may write something other than the initial value.
    changes: bool,
    outside_entry: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Fate {
    #[default]
    Kept,
    /// Its stores go, and every load is this constant or data.
    Known(Op),
    Local(Variable),
}

pub(crate) fn run(module: &mut Module, context: &mut ModuleContext) {
    // Any other root could run before the entry, or after it.
    let Some(entry) = module.entry.filter(|_| module.roots().count() == 1) else { return };
    let mut old_facts = GlobalFacts::new();
    for _ in 0..MAX_ROUNDS {
        let (fates, facts) = decide(module, entry, &context.flows[entry]);
        let news = |global: Global| fates[global] != Fate::Kept || facts[global] != old_facts[global];
        if !module.decls.globals.keys().any(news) {
            break;
        }
        let decls = &module.decls;
        let functions = module.functions.values_mut().into_slice().par_iter_mut();
        functions.zip(context.flows.values().as_slice()).for_each(|(function, flow)| {
            if calls::ops(function).filter_map(accessed).any(news) {
                rewrite(function, flow, &fates);
                simplify(function, flow, decls, &facts);
            }
        });
        old_facts = facts;
    }
    drop_unused(module);
}

fn accessed(op: Op) -> Option<Global> {
    match op {
        Op::Load(Place::Global(global)) | Op::Store(Place::Global(global)) => Some(global),
        _ => None,
    }
}

/// Also starts the entry by setting each new local variable.
fn decide(module: &mut Module, entry: Func, flow: &FlowCache) -> (SecondaryMap<Global, Fate>, GlobalFacts) {
    let usages = usages(module, entry);
    let first_values = stored_before_loads(module, entry, flow);
    let function = &mut module.functions[entry];
    let (mut fates, mut facts, mut sets) = (SecondaryMap::new(), GlobalFacts::new(), Vec::new());
    for (global, data) in module.decls.globals.iter() {
        let usage = &usages[global];
        let only_value = first_values[global].filter(|_| usage.stores == 1).map(|value| &function[value]);
        match only_value.map(|inst| (inst.op, inst.args.first().and_then(|&length| function.as_constant(length)))) {
            _ if !usage.loaded && usage.stores == 0 => {}
            _ if !usage.loaded || !usage.changes => fates[global] = Fate::Known(Op::Const(data.init)),
            Some((op @ (Op::Const(_) | Op::Data(_)), _)) => fates[global] = Fate::Known(op),
            _ if !usage.outside_entry => {
                let (variable, init) =
                    (function.add_variable(&data.name, data.ty), function.constant(data.ty, data.init));
                sets.push(function.values.push(Inst::new(Op::Set(variable), Type::Void, &[init], function.pos)));
                fates[global] = Fate::Local(variable);
            }
            Some((op, length)) if op.is_allocation() => {
                facts[global] = Some(length.filter(|&length| length >= 0).map_or(Range::full(data.ty), Range::exactly));
            }
            _ => {}
        }
    }
    function.blocks[function.entry].insts.splice(..0, sets);
    (fates, facts)
}

fn usages(module: &Module, entry: Func) -> SecondaryMap<Global, Usage> {
    let mut usages = SecondaryMap::<Global, Usage>::new();
    for (id, function) in module.functions.iter() {
        for &value in reverse_postorder(function).into_iter().flat_map(|block| &function[block].insts) {
            let Some(global) = accessed(function[value].op) else { continue };
            let usage = &mut usages[global];
            usage.outside_entry |= id != entry;
            if let Some(&stored) = function[value].args.first() {
                usage.stores += 1;
                usage.changes |= function.as_constant(stored) != Some(module.decls.globals[global].init);
            } else {
                usage.loaded = true;
            }
        }
    }
    usages
}

/// For each global, a value that the entry stores to it before any load of it can run.
fn stored_before_loads(module: &Module, entry: Func, flow: &FlowCache) -> SecondaryMap<Global, Option<Value>> {
    let function = &module.functions[entry];
    let cfg = flow.cfg(function);
    let mut values = SecondaryMap::new();
    let mut loaded = SecondaryMap::<Global, bool>::new();
    let mut called = SecondaryMap::<Func, bool>::new();
    let (mut furthest, mut work) = (0, Vec::new());
    for (rank, &block) in cfg.order.iter().enumerate() {
        // If no edge so far jumps past this block, it runs before all that follow it.
        let unavoidable = furthest <= rank;
        for inst in function[block].insts.iter().map(|&value| &function[value]) {
            match inst.op {
                Op::Store(Place::Global(global)) if unavoidable && !loaded[global] => {
                    values[global] = Some(inst.args[0])
                }
                op => work.push(op),
            }
            while let Some(op) = work.pop() {
                match op {
                    Op::Load(Place::Global(global)) => loaded[global] = true,
                    Op::Call(callee) if !std::mem::replace(&mut called[callee], true) => {
                        work.extend(calls::ops(&module.functions[callee]));
                    }
                    _ => {}
                }
            }
        }
        furthest =
            function[block].terminator.edges().iter().map(|edge| cfg.rank(edge.block)).fold(furthest, usize::max);
    }
    values
}

fn rewrite(function: &mut Function, flow: &FlowCache, fates: &SecondaryMap<Global, Fate>) {
    let mut has_locals = false;
    for block in reverse_postorder(function) {
        let mut insts = std::mem::take(&mut function[block].insts);
        insts.retain(|&value| {
            let is_store = matches!(function[value].op, Op::Store(_));
            match accessed(function[value].op).map_or(Fate::Kept, |global| fates[global]) {
                Fate::Kept => {}
                Fate::Known(_) if is_store => return false,
                Fate::Known(Op::Const(bits)) => {
                    let constant = function.constant(function[value].ty, bits);
                    function[value].op = Op::Copy;
                    function[value].args.push(constant);
                }
                Fate::Known(data) => function[value].op = data,
                Fate::Local(variable) => {
                    function[value].op = if is_store { Op::Set(variable) } else { Op::Get(variable) };
                    has_locals = true;
                }
            }
            true
        });
        function[block].insts = insts;
    }
    if has_locals {
        ssa::promote_in(function, &flow.cfg(function));
    }
}

/// Drops the globals that no code names, and numbers the rest in their old order.
fn drop_unused(module: &mut Module) {
    let mut used = SecondaryMap::<Global, bool>::new();
    module.functions.values().flat_map(calls::ops).filter_map(accessed).for_each(|global| used[global] = true);
    let mut places = SecondaryMap::<Global, Option<Place>>::new();
    for (global, data) in std::mem::replace(&mut module.decls.globals, PrimaryMap::new()) {
        places[global] = used[global].then(|| Place::Global(module.decls.globals.push(data)));
    }
    for inst in module.functions.values_mut().flat_map(|function| function.values.values_mut()) {
        // Only an instruction that means nothing can name a dropped global.
        match inst.op {
            Op::Load(Place::Global(global)) => inst.op = places[global].map_or(Op::Copy, Op::Load),
            Op::Store(Place::Global(global)) => inst.op = places[global].map_or(Op::Copy, Op::Store),
            _ => {}
        }
    }
}
