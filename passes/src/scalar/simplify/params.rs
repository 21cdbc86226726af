//! Removes block parameters that always equal another value.
//!
//! ```text
//! jump b(x, 0, 0) … b(p, q, r): … jump b(p, y, y)   =>   p is x, and r is q
//! ```
//!
//! Parameters may pass one value round among themselves, through any number of loops. So each is first assumed to be
//! what its forward edges bring, and those that a back edge contradicts are set apart until none is contradicted.

use cranelift_entity::SecondaryMap;
use cranelift_entity::packed_option::PackedOption;
use mxc_mir::{Args, Block, Function, Value, ssa};
use rustc_hash::FxHashMap;

use crate::edit::{Replacements, inherit_name};
use crate::scalar::graph::Graph;

/// After this many tries, nothing is assumed of a back edge.
const MAX_TRIES: usize = 12;

pub(super) fn merge(function: &mut Function, graph: &Graph) -> bool {
    let joins: Vec<Block> = graph.order[1..].iter().copied().filter(|&b| !function[b].params.is_empty()).collect();
    let same = find_trivial(function, graph, &joins);
    let mut replacements = Replacements::default();
    let mut columns = FxHashMap::<(Block, Args), Value>::default();
    for &block in &joins {
        for index in 0..function[block].params.len() {
            let param = function[block].params[index];
            let twin = same[param].expand().or_else(|| {
                let args = graph.incoming[block].iter().map(|source| source.edge(function).args[index]);
                let column = args.map(|arg| same[arg].expand().unwrap_or(arg));
                (function[block].params.len() > 1).then(|| *columns.entry((block, column.collect())).or_insert(param))
            });
            if let Some(twin) = twin.filter(|&twin| twin != param) {
                inherit_name(function, twin, param);
                replacements.insert(param, twin);
            }
        }
    }
    if replacements.is_empty() {
        return false;
    }
    ssa::retain_params(function, &graph.order, |param| !replacements.contains(param));
    replacements.apply(function, &graph.order);
    true
}

/// For each parameter that only one value reaches, that value.
fn find_trivial(function: &Function, graph: &Graph, joins: &[Block]) -> SecondaryMap<Value, PackedOption<Value>> {
    let mut same = SecondaryMap::<Value, PackedOption<Value>>::new();
    same.resize(function.values.len());
    let mut distinct = SecondaryMap::<Value, bool>::new();
    let origin = |same: &SecondaryMap<_, PackedOption<_>>, value: Value| same[value].expand().unwrap_or(value);
    for attempt in 0..=MAX_TRIES {
        for &block in joins {
            let sources = &graph.incoming[block];
            let (forward, back) = sources.split_at(sources.len() - graph.back_edges[block] as usize);
            for (index, &param) in function[block].params.iter().enumerate() {
                if attempt == MAX_TRIES {
                    distinct[param] |= back.iter().any(|source| source.edge(function).args[index] != param);
                }
                let mut args = forward.iter().map(|source| origin(&same, source.edge(function).args[index]));
                let only = args.next().filter(|&first| !distinct[param] && args.all(|arg| arg == first));
                same[param] = only.into();
            }
        }
        let mut contradicted = false;
        for &block in joins {
            for source in graph.incoming[block].iter().rev().take(graph.back_edges[block] as usize) {
                for (&param, &arg) in function[block].params.iter().zip(&source.edge(function).args) {
                    if same[param].expand().is_some_and(|assumed| assumed != origin(&same, arg)) {
                        distinct[param] = true;
                        contradicted = true;
                    }
                }
            }
        }
        if !contradicted {
            break;
        }
    }
    same
}
