//! Forwards stores to loads and removes dead stores, from the transfer function of the whole function.
//!
//! ```text
//! a.x = 1; b.y = 2; v = a.x; a.x = v + 1     =>     b.y = 2; a.x = 2
//! ```
//!
//! A load goes if a dominating value has the same term. A store goes if memory already holds its value, or if its block
//! stores there again before anything can read it. A fault in between does not count: nothing sees the heap after one.

use bumpalo::Bump;
use mxc_mir::{Block, Function, Op, Type, Value};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::context::{Context, count};
use crate::edit::Replacements;
use crate::symbolic::body::{Arrival, Body, Extent};
use crate::symbolic::facts::Facts;
use crate::symbolic::heap::Location;
use crate::symbolic::step::{Scope, Values, Visit};
use crate::symbolic::term::Term;

/// How many later stores are remembered in the search for dead ones.
const MAX_PENDING: usize = 64;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let (cfg, loops) = context.flow.loops(function);
    let ops = cfg.order.iter().flat_map(|&block| &function[block].insts).map(|&value| function[value].op);
    if ops.filter(|op| op.place().is_some() || op.is_allocation() || matches!(op, Op::Call(_))).nth(1).is_none()
        || !function.has_only_whole_arrays()
    {
        return false;
    }
    let arena = Bump::new();
    let scope = Scope::new(&arena, context.summaries);
    let args = Values::default().list(&scope, function, function.params());
    let entry = Arrival { block: function.entry, args, state: scope.initial(Facts::default(), []) };
    let body =
        Body::walk(&scope, Extent { function, loops: &loops, blocks: &cfg.order }, entry, &[], &mut |_, _, _| None);

    let mut replacements = Replacements::default();
    let mut removed = FxHashSet::default();
    let mut holders: FxHashMap<Term, Vec<(Block, Value)>> = FxHashMap::default();
    for passage in cfg.dominator_preorder().into_iter().filter_map(|block| body.passage(block)) {
        for visit in body.visits_in(passage) {
            if !(visit.location().is_some() || (visit.is_pure_call() && visit.term.ty != Type::Void)) {
                continue;
            }
            let holders = holders.entry(visit.term).or_default();
            while holders.pop_if(|holder| !cfg.dominates(holder.0, passage.block)).is_some() {}
            let constant = visit.term.as_constant().map(|bits| function.constant(visit.term.ty, bits));
            match constant.or(holders.last().map(|holder| holder.1)) {
                _ if visit.is_store() => {
                    holders.extend(function[visit.value].args.last().map(|&value| (passage.block, value)))
                }
                Some(holder) => {
                    replacements.insert(visit.value, holder);
                    removed.insert(visit.value);
                }
                None => holders.push((passage.block, visit.value)),
            }
        }
        let remaining: Vec<&Visit> =
            body.visits_in(passage).iter().filter(|visit| !removed.contains(&visit.value)).collect();
        removed.extend(dead_stores(&scope, &remaining));
    }
    if removed.is_empty() {
        return false;
    }
    let stores = removed.iter().filter(|&&value| matches!(function[value].op, Op::Store(_))).count();
    context.remarks.applied(function, function.pos, || {
        let parts = [
            count(removed.len() - stores, "value").map(|loads| format!("forwarded {loads}")),
            count(stores, "dead store").map(|stores| format!("removed {stores}")),
        ];
        parts.into_iter().flatten().collect::<Vec<_>>().join("; ")
    });
    for &block in &cfg.order {
        function[block].insts.retain(|value| !removed.contains(value));
    }
    replacements.apply(function, &cfg.order);
    true
}

fn dead_stores<'a>(scope: &Scope<'a>, visits: &[&Visit<'a>]) -> Vec<Value> {
    let mut dead = Vec::new();
    // Locations that are stored to later, with no read in between.
    let mut pending: Vec<Location> = Vec::new();
    // An idle store relies on the store before it, so it covers nothing.
    for visit in visits.iter().rev() {
        match visit.location().filter(|_| visit.is_store()) {
            Some(location) if visit.idle || pending.contains(&location) => dead.push(visit.value),
            Some(location) => pending.extend((pending.len() < MAX_PENDING).then_some(location)),
            None => pending.retain(|&later| {
                let mut touched = visit.touches(scope, later.place).into_iter();
                touched.all(|(location, _)| location.shares(&scope.terms, later).as_bool() == Some(false))
            }),
        }
    }
    dead
}
