//! Improves the selected code. Each step keeps it in SSA form.

mod combine;
mod narrow;
pub mod prune;
mod steps;
mod updates;

use super::graph::{Graph, Label};

/// Takes code that has been [pruned](prune).
pub fn run(graph: &mut Graph, order: &[Label]) {
    narrow::run(graph);
    updates::run(graph);
    combine::fold_loads(graph, order);
    // A folded load reads its address later than it did, and a step that has moved may now overwrite its operand.
    steps::sink(graph);
    combine::spare_operands(graph, order);
}
