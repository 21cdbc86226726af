//! Gives functions a version for each wider kind of vector, among which the program chooses when it runs.
//!
//! ```text
//! function dot     =>     function dot;  function dot.avx2, of width 256;  function dot.avx512, of width 512
//! ```
//!
//! The pass has two rows. The first copies each function that has a [promising](hot) loop, just before the passes that
//! depend on the width. Those then treat each copy as they would the function in a build for that width alone. The
//! second row drops the copies that have gained nothing, so that they cost no more time.
//!
//! No call changes: a call names the original, and the back end lets it go to the widest version that the machine runs.

mod hot;

use mxc_mir::vector::Width;
use mxc_mir::{Binary, Func, Function, Inst, Module, Op};
use rustc_hash::FxHashSet;

use crate::context::ModuleContext;

/// The widths, the ends of their versions' names, and the names of their instruction sets.
const LEVELS: [(Width, &str, &str); 2] = [(Width::Bits256, "avx2", "AVX2"), (Width::Bits512, "avx512", "AVX-512")];

pub(crate) fn make(module: &mut Module, context: &mut ModuleContext) {
    if !context.settings.versions || module.has_versions() {
        return;
    }
    let once = hot::run_once(module, context.flows);
    let mut names: FxHashSet<String> = module.functions.values().map(|function| function.name.clone()).collect();
    for id in module.functions.keys() {
        let function = &module.functions[id];
        if function.library || hot::blocks(function, &context.flows[id], once.contains(id)).is_empty() {
            continue;
        }
        for (width, suffix, _) in LEVELS.into_iter().filter(|level| level.0 > context.settings.width) {
            let mut copy = module.functions[id].clone();
            (copy.width, copy.versions) = (Some(width), Vec::new());
            while !names.insert(copy.name.clone()) {
                copy.name = format!("{}.{suffix}", copy.name);
            }
            let copy = module.functions.push(copy);
            module.functions[id].versions.push(copy);
        }
    }
}

pub(crate) fn prune(module: &mut Module, context: &mut ModuleContext) {
    if !context.settings.versions || !module.has_versions() {
        return;
    }
    let once = hot::run_once(module, context.flows);
    let mut idle = FxHashSet::<Func>::default();
    for (id, original) in module.functions.iter() {
        let mut kept = Vec::new();
        for &copy in &original.versions {
            let function = &module.functions[copy];
            // The narrowest version has all the scalar instructions that the wider ones have.
            let may_fuse = context.settings.fast_math && kept.is_empty();
            let gains = |inst: &Inst| inst.ty.is_vector() || (may_fuse && is_fusable(function, inst));
            let blocks = hot::blocks(function, &context.flows[copy], once.contains(id));
            if blocks.iter().flat_map(|&block| &function[block].insts).any(|&value| gains(&function[value])) {
                kept.extend(LEVELS.iter().filter(|level| Some(level.0) == function.width).map(|level| level.2));
            } else {
                idle.insert(copy);
            }
        }
        if !kept.is_empty() {
            context.remarks.applied(original, original.pos, || format!("also compiled for {}", kept.join(" and ")));
        }
    }
    module.remove_versions(|id| idle.contains(&id));
}

/// Whether it is a float sum or difference with a product for an operand.
fn is_fusable(function: &Function, inst: &Inst) -> bool {
    matches!(inst.op, Op::Binary(Binary::Add | Binary::Sub))
        && inst.ty.is_float()
        && inst.args.iter().any(|&arg| function[arg].op == Op::Binary(Binary::Mul))
}
