//! Keeps a function's graph, dominators and loops from pass to pass.
//!
//! All three follow from the entry and from the targets of the blocks that it reaches. The cache keeps those targets
//! beside what it has built, and compares them with the function's at every request. So no pass has to say what it has
//! changed, and no answer can be stale. The comparison reads each block once, and builds nothing.
//!
//! An answer is a snapshot. A pass that changes edges asks again.

use std::sync::{Arc, Mutex, OnceLock};

use cranelift_entity::PrimaryMap;
use cranelift_entity::packed_option::PackedOption;
use mxc_mir::cfg::Cfg;
use mxc_mir::loops::Loops;
use mxc_mir::{Block, BlockData, Func, Function};

/// A loop pass brings a function into loop form in two steps, and goes back if it finds nothing to do. The next one
/// then asks for the same three graphs.
const MAX_SNAPSHOTS: usize = 3;

/// The last few graphs of one function, the latest first.
#[derive(Default)]
pub struct FlowCache(Mutex<Vec<Arc<FlowSnapshot>>>);

pub type FlowCaches = PrimaryMap<Func, FlowCache>;

struct FlowSnapshot {
    /// For each block of the graph, in its order.
    targets: Vec<Targets>,
    cfg: Arc<Cfg>,
    loops: OnceLock<Arc<Loops>>,
}

type Targets = [PackedOption<Block>; 2];

impl FlowCache {
    /// The function's graph and dominators.
    pub fn cfg(&self, function: &Function) -> Arc<Cfg> {
        self.snapshot(function).cfg.clone()
    }

    /// Those, and its loops.
    pub fn loops(&self, function: &Function) -> (Arc<Cfg>, Arc<Loops>) {
        let snapshot = self.snapshot(function);
        (snapshot.cfg.clone(), snapshot.loops.get_or_init(|| Arc::new(Loops::new(&snapshot.cfg))).clone())
    }

    fn snapshot(&self, function: &Function) -> Arc<FlowSnapshot> {
        let mut kept = self.0.lock().expect("a panic ends the optimization");
        match kept.iter().position(|snapshot| snapshot.describes(function)) {
            Some(index) => kept[..=index].rotate_right(1),
            None => {
                kept.truncate(MAX_SNAPSHOTS - 1);
                kept.insert(0, Arc::new(FlowSnapshot::new(function)));
            }
        }
        kept[0].clone()
    }
}

impl FlowSnapshot {
    fn new(function: &Function) -> FlowSnapshot {
        let cfg = Arc::new(Cfg::new(function));
        let targets = cfg.order.iter().map(|&block| targets(&function[block])).collect();
        FlowSnapshot { targets, cfg, loops: OnceLock::new() }
    }

    /// If the blocks that were reached lead where they did, the entry still reaches just those.
    fn describes(&self, function: &Function) -> bool {
        let is_same =
            |(&block, old): (&Block, &Targets)| function.blocks.get(block).is_some_and(|data| targets(data) == *old);
        self.cfg.order[0] == function.entry && self.cfg.order.iter().zip(&self.targets).all(is_same)
    }
}

fn targets(block: &BlockData) -> Targets {
    match block.terminator.edges() {
        [] => [None.into(); 2],
        [only] => [only.block.into(), None.into()],
        [first, second] => [first.block.into(), second.block.into()],
        _ => unreachable!("a terminator has at most two edges"),
    }
}

#[cfg(test)]
mod tests {
    use mxc_mir::{Edge, Pos, Terminator, Type};

    use super::*;

    /// The entry leads to a loop of one block, and that to an exit.
    fn looping() -> (Function, [Block; 2]) {
        let mut function = Function::new("f", &[Type::Bool], Type::Void);
        let (entry, blocks) = (function.entry, [(); 2].map(|()| function.add_block(Pos::default())));
        function[entry].terminator = Terminator::Jump(Edge::new(blocks[0], &[]));
        function[blocks[0]].terminator = Terminator::Branch(function.params()[0], blocks.map(|to| Edge::new(to, &[])));
        (function, blocks)
    }

    #[test]
    fn a_graph_is_kept_while_the_edges_stay_and_when_they_come_back() {
        let (cache, (mut function, [header, exit])) = (FlowCache::default(), looping());
        let (cfg, loops) = cache.loops(&function);
        function.add_block(Pos::default());
        function[exit].terminator = Terminator::Return(None);
        assert!(Arc::ptr_eq(&cfg, &cache.cfg(&function)));

        let branch = std::mem::take(&mut function[header].terminator);
        assert!(cache.loops(&function).1.is_empty());
        function[header].terminator = branch;
        assert!(Arc::ptr_eq(&loops, &cache.loops(&function).1));
    }

    #[test]
    fn any_change_of_the_edges_gives_a_new_graph() {
        let changes: [fn(&mut Function, [Block; 2]); 5] = [
            |function, [header, exit]| function[header].terminator.edges_mut()[0].block = exit,
            |function, [header, _]| function[header].terminator.edges_mut().reverse(),
            |function, [header, exit]| function[exit].terminator = Terminator::Jump(Edge::new(header, &[])),
            |function, [_, exit]| function.entry = exit,
            |function, _| *function = Function::new("g", &[], Type::Void),
        ];
        for change in changes {
            let (cache, (mut function, blocks)) = (FlowCache::default(), looping());
            let before = cache.cfg(&function);
            change(&mut function, blocks);
            let after = cache.cfg(&function);
            assert!(!Arc::ptr_eq(&before, &after));
            assert_eq!(after.order, Cfg::new(&function).order);
        }
    }
}
