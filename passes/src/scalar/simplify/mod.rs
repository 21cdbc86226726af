//! The clean-up that follows every other pass.
//!
//! A round merges redundant block parameters (`params`, `steps`), rewrites each instruction in dominator order (`sweep`, with
//! the rules of `algebra` and `conditions` and the knowledge in `facts`), removes dead code, and straightens the
//! control flow (`flow`, `empty_loops`, `thread`). Another round follows only if this one may have exposed more.

mod algebra;
mod conditions;
mod empty_loops;
mod facts;
mod flow;
mod induction;
mod params;
mod rewriter;
mod steps;
mod sweep;
mod thread;

use cranelift_entity::SecondaryMap;
use mxc_mir::{Declarations, Function, Global};

use super::dce;
use super::graph::Graph;
use crate::analysis::flow::FlowCache;
use crate::context::Context;
use crate::symbolic::interval::Range;

const MAX_ROUNDS: usize = 8;

/// The globals whose loads never give null, with the lengths of those that are arrays.
pub(super) type GlobalFacts = SecondaryMap<Global, Option<Range>>;

#[derive(Default)]
struct Progress {
    changed: bool,
    /// Whether another round may find more.
    again: bool,
}

pub(crate) fn run(function: &mut Function, context: &mut Context) -> bool {
    simplify(function, context.flow, context.decls, &GlobalFacts::new())
}

/// Says whether the function changed.
pub(super) fn simplify(
    function: &mut Function,
    cache: &FlowCache,
    decls: &Declarations,
    globals: &GlobalFacts,
) -> bool {
    let mut progress = Progress::default();
    let mut graph = flow::straighten(function, Graph::new(function), &mut progress);
    for _ in 0..MAX_ROUNDS {
        progress.again = false;
        progress.changed |= params::merge(function, &graph) | steps::join(function, &graph);
        if sweep::run(function, &cache.cfg(function), decls, globals, &mut progress) {
            graph = Graph::new(function);
        }
        progress.changed |= dce::remove_dead(function, &graph);
        graph = flow::straighten(function, graph, &mut progress);
        if empty_loops::remove(function, &graph) || thread::run(function, cache, &mut graph) {
            progress = Progress { changed: true, again: true };
            graph = flow::straighten(function, Graph::new(function), &mut progress);
        }
        if !progress.again {
            break;
        }
    }
    progress.changed
}
