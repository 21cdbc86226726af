//! Takes a step that all arms make once, where they meet. A counter that is stepped in both arms is then an induction variable.
//!
//! ```text
//! if (c) a[k++] = x; else b[k++] = y;     =>     if (c) a[k] = x; else b[k] = y; k++;
//! ```

use mxc_mir::{Binary, Function, Op, Value, ssa};

use crate::scalar::graph::Graph;

pub(super) fn join(function: &mut Function, graph: &Graph) -> bool {
    let mut joined = Vec::new();
    for &block in graph.order[1..].iter().filter(|&&block| graph.back_edges[block] == 0) {
        for (index, &param) in function[block].params.iter().enumerate() {
            let mut args = graph.incoming[block].iter().map(|source| &function[source.edge(function).args[index]]);
            let Some(first) = args.next().filter(|first| first.op == Op::Binary(Binary::Add) && first.ty.is_int())
            else {
                continue;
            };
            // The operands are at hand on every way in, and so in the block.
            if function.as_constant(first.args[1]).is_some()
                && args.all(|arg| arg.op == first.op && arg.args == first.args)
            {
                joined.push((block, param, first.args.clone()));
            }
        }
    }
    if joined.is_empty() {
        return false;
    }
    let params: Vec<Value> = joined.iter().map(|step| step.1).collect();
    ssa::retain_params(function, &graph.order, |param| !params.contains(&param));
    for (block, param, args) in joined {
        (function[param].op, function[param].args) = (Op::Binary(Binary::Add), args);
        function[block].insts.insert(0, param);
    }
    true
}
