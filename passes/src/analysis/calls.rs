//! The call graph.

use cranelift_entity::SecondaryMap;
use mxc_mir::Func;

/// The functions that each function calls, one entry per call.
pub(crate) type Callees = SecondaryMap<Func, Vec<Func>>;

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
