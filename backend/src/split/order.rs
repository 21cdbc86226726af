//! Drops the new instructions that nothing uses, and reorders the blocks that would need too many registers.
//!
//! Splitting writes all parts of one operation before the next, which gives the processor independent work. If that
//! keeps too many vectors alive, each result is instead computed depth first, and an instruction that frees a register
//! runs as soon as it can. Effects keep their order, and a load keeps its place among the stores that it may meet.

use cranelift_entity::{EntitySet, SecondaryMap};
use mxc_mir::cfg::reverse_postorder;
use mxc_mir::{Block, Function, Op, Value};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::Split;
use super::native::{Kind, Machine};

/// Longer blocks keep their order, since finding what their loads wait for takes quadratic time.
const MAX_LENGTH: usize = 2000;
/// What the sequence for one native may need beside its operands.
const SPARE_REGISTERS: usize = 2;

pub fn tidy(split: &mut Split, machine: Machine) {
    let blocks = reverse_postorder(&split.function);
    drop_unused(split, &blocks);
    let shared = shared_values(&split.function, &blocks);
    for block in blocks {
        arrange(split, block, &shared, machine);
    }
}

fn drop_unused(split: &mut Split, blocks: &[Block]) {
    let (function, mut used) = (split.function.to_mut(), EntitySet::new());
    for &block in blocks.iter().rev() {
        used.extend(function[block].terminator.uses());
        let mut insts = std::mem::take(&mut function[block].insts);
        for &value in insts.iter().rev() {
            if split.origins[value].is_none() || function[value].op.has_effect() || used.contains(value) {
                used.extend(function[value].args.iter().copied().chain([value]));
            }
        }
        insts.retain(|&value| used.contains(value));
        function[block].insts = insts;
    }
}

/// The values that are alive at the end of the block that defines them.
fn shared_values(function: &Function, blocks: &[Block]) -> EntitySet<Value> {
    let (homes, mut shared): (SecondaryMap<_, _>, _) = (function.homes(blocks), EntitySet::new());
    for &block in blocks {
        let operands = function[block].insts.iter().flat_map(|&value| function[value].args.iter().copied());
        shared.extend(
            operands.filter(|&operand| homes[operand] != block.into()).chain(function[block].terminator.uses()),
        );
    }
    shared
}

fn arrange(split: &mut Split, block: Block, shared: &EntitySet<Value>, machine: Machine) {
    let (function, data) = (&*split.function, &split.function[block]);
    if data.insts.len() > MAX_LENGTH || !data.insts.iter().any(|&value| function[value].ty.is_vector()) {
        return;
    }
    let is_loop = data.terminator.edges().iter().any(|edge| edge.block == block);
    let mut graph = Graph::new(split, block, shared);
    let room = machine.registers().saturating_sub(graph.outside + SPARE_REGISTERS);
    let mut peak = graph.peak(graph.params..graph.nodes.len());
    if peak + graph.constants > room {
        graph.add_memory_order(split);
        let order = graph.depth_first(split);
        let lower = graph.peak(order.iter().copied());
        if lower < peak && (peak > room || lower + graph.constants <= room) {
            peak = lower;
            split.function.to_mut()[block].insts = order.iter().map(|&node| graph.nodes[node].value).collect();
        }
    }
    split.free_registers[block] = is_loop.then_some(room.saturating_sub(peak) as u8);
}

/// A parameter or an instruction of the block.
struct Node {
    value: Value,
    is_vector: bool,
    /// Whether it is alive at the end of the block.
    stays: bool,
    is_pinned: bool,
    /// The nodes among its operands, each once.
    operands: SmallVec<[usize; 3]>,
    /// The further nodes that must come before it.
    after: Vec<usize>,
    users: SmallVec<[usize; 2]>,
}

struct Graph {
    nodes: Vec<Node>,
    params: usize,
    /// How many vectors come from other blocks, and how many are constants.
    outside: usize,
    constants: usize,
}

/// An order in the making.
struct Progress {
    order: Vec<usize>,
    is_done: Vec<bool>,
    uses_left: Vec<usize>,
}

impl Graph {
    fn new(split: &Split, block: Block, shared: &EntitySet<Value>) -> Graph {
        let function = &*split.function;
        let (mut nodes, mut numbers, mut outside) =
            (Vec::<Node>::new(), FxHashMap::<Value, usize>::default(), FxHashSet::default());
        for (number, value) in function[block].values().enumerate() {
            let (inst, mut operands) = (&function[value], SmallVec::new());
            for arg in &inst.args {
                match numbers.get(arg) {
                    Some(operand) if operands.contains(operand) => {}
                    Some(&operand) => {
                        operands.push(operand);
                        nodes[operand].users.push(number);
                    }
                    None => outside.extend(function[*arg].ty.is_vector().then_some(*arg)),
                }
            }
            let is_pinned = !matches!(inst.op, Op::Param | Op::Load(_)) && !function.can_speculate(value);
            let (is_vector, stays) = (inst.ty.is_vector(), shared.contains(value));
            nodes.push(Node {
                value,
                is_vector,
                stays,
                is_pinned,
                operands,
                after: Vec::new(),
                users: SmallVec::new(),
            });
            numbers.insert(value, number);
        }
        let is_constant =
            |value: Value| split.native(value).is_some_and(|native| matches!(native.kind, Kind::Constant(_)));
        let constants = outside.iter().filter(|&&value| is_constant(value)).count();
        Graph { nodes, params: function[block].params.len(), outside: outside.len() - constants, constants }
    }

    fn start(&self) -> Progress {
        let is_done = (0..self.nodes.len()).map(|node| node < self.params).collect();
        let uses_left = self.nodes.iter().map(|node| node.users.len() + usize::from(node.stays)).collect();
        Progress { order: Vec::new(), is_done, uses_left }
    }

    /// How many vectors die if this node runs next.
    fn frees(&self, node: usize, progress: &Progress) -> usize {
        self.nodes[node].operands.iter().filter(|&&it| self.nodes[it].is_vector && progress.uses_left[it] == 1).count()
    }

    fn run(&self, node: usize, progress: &mut Progress) {
        self.nodes[node].operands.iter().for_each(|&operand| progress.uses_left[operand] -= 1);
        progress.is_done[node] = true;
        progress.order.push(node);
    }

    /// The most vectors of the block that are alive at once.
    fn peak(&self, order: impl Iterator<Item = usize>) -> usize {
        let (mut progress, mut alive) =
            (self.start(), self.nodes[..self.params].iter().filter(|it| it.is_vector).count());
        let mut peak = alive;
        for node in order {
            alive = alive + usize::from(self.nodes[node].is_vector) - self.frees(node, &progress);
            peak = peak.max(alive);
            self.run(node, &mut progress);
        }
        peak
    }

    fn add_memory_order(&mut self, split: &Split) {
        let (mut pinned, mut loads) = (Vec::<usize>::new(), Vec::<usize>::new());
        for node in self.params..self.nodes.len() {
            let value = self.nodes[node].value;
            if self.nodes[node].is_pinned {
                let met = loads.extract_if(.., |load| may_meet(split, self.nodes[*load].value, value));
                self.nodes[node].after = pinned.last().copied().into_iter().chain(met).collect();
                pinned.push(node);
            } else if let Op::Load(_) = split.function[value].op {
                let last = pinned.iter().rfind(|&&effect| may_meet(split, value, self.nodes[effect].value));
                self.nodes[node].after.extend(last);
                loads.push(node);
            }
        }
    }

    /// Works towards each effect in turn, and then towards what is left. The parts of one store are all computed before
    /// the first is forced out, because that may have to wait for the loads of the others.
    fn depth_first(&self, split: &Split) -> Vec<usize> {
        let mut progress = self.start();
        let pinned: Vec<usize> = (0..self.nodes.len()).filter(|&node| self.nodes[node].is_pinned).collect();
        let origin = |node: usize| split.origins[self.nodes[node].value].map(|origin| origin.location());
        for run in pinned.chunk_by(|&x, &y| origin(x).is_some() && origin(x) == origin(y)) {
            let operands = run.iter().flat_map(|&node| self.nodes[node].operands.iter());
            operands.chain(run).for_each(|&goal| self.reach(goal, &mut progress));
        }
        let results = (0..self.nodes.len()).filter(|&node| self.nodes[node].is_vector && self.nodes[node].stays);
        results.chain(0..self.nodes.len()).for_each(|goal| self.reach(goal, &mut progress));
        progress.order
    }

    /// A node that must still run before this one.
    fn obstacle(&self, node: usize, progress: &Progress) -> Option<usize> {
        let Node { operands, after, .. } = &self.nodes[node];
        // The later operand tends to end the longer chain, and the other need not be alive during that.
        let operand = operands.iter().filter(|&&it| !progress.is_done[it]).max();
        after.iter().find(|&&it| !progress.is_done[it]).or(operand).copied()
    }

    fn reach(&self, goal: usize, progress: &mut Progress) {
        let mut goals = vec![goal];
        while let Some(&node) = goals.last() {
            if progress.is_done[node] {
                goals.pop();
            } else if let Some(obstacle) = self.obstacle(node, progress) {
                goals.push(obstacle);
            } else {
                self.run_with_followers(node, progress);
            }
        }
    }

    /// Runs a node, and then all that have come to free a register.
    fn run_with_followers(&self, first: usize, progress: &mut Progress) {
        let mut candidates = vec![first];
        while let Some(node) = candidates.pop() {
            let is_due = node == first || (self.frees(node, progress) > 0 && self.obstacle(node, progress).is_none());
            if is_due && !progress.is_done[node] {
                self.run(node, progress);
                let dying = self.nodes[node].operands.iter().filter(|&&operand| progress.uses_left[operand] == 1);
                candidates.extend(dying.chain([&node]).flat_map(|&it| self.nodes[it].users.iter().rev()));
            }
        }
    }
}

/// Whether a load must keep its order with an instruction that cannot move.
fn may_meet(split: &Split, load: Value, other: Value) -> bool {
    let (loading, storing) = (&split.function[load], &split.function[other]);
    let Op::Store(place) = storing.op else { return true };
    let spans = [load, other].map(|value| split.native(value).and_then(|native| native.span()));
    match spans {
        _ if loading.op != Op::Load(place) => false,
        [Some(read), Some(written)] if loading.args[..2] == storing.args[..2] => {
            read.start < written.end && written.start < read.end
        }
        _ => true,
    }
}
