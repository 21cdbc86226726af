//! The assignments that a statement depends on (Venkatesh and Fischer, section 3).
//!
//! A value depends by data on its operands, and a read of memory on the stores and calls that may come before it and
//! write the same global, field or type of element. A block depends by control on the branches that decide whether it
//! runs, which are found from post-dominators and so are right for any `goto`.

use cranelift_entity::{EntitySet, SecondaryMap, packed_option::PackedOption};
use mxc_mir::cfg::Cfg;
use mxc_mir::{Block, Builder, Function, Op, Place, Terminator, Type, Value};

use crate::effects::Summaries;

pub struct Dependences<'f> {
    function: &'f Function,
    summaries: &'f Summaries,
    cfg: Cfg,
    homes: SecondaryMap<Value, PackedOption<Block>>,
    /// The blocks whose branches decide whether each block runs.
    deciders: SecondaryMap<Block, Vec<Block>>,
    /// For each load and call, what it may read from.
    writers: SecondaryMap<Value, Vec<Value>>,
}

impl<'f> Dependences<'f> {
    pub(crate) fn new(function: &'f Function, summaries: &'f Summaries) -> Self {
        let cfg = Cfg::new(function);
        let (reversed, mut deciders) = (reverse(function, &cfg), SecondaryMap::<Block, Vec<Block>>::new());
        for &branch in cfg.order.iter().filter(|&&block| function[block].terminator.edges().len() > 1) {
            for edge in function[branch].terminator.edges() {
                let later = std::iter::successors(Some(edge.block), |&block| reversed.idom(block));
                for block in later.take_while(|&block| block == branch || !reversed.dominates(block, branch)) {
                    deciders[block].push(branch);
                }
            }
        }
        let (homes, writers) = (function.homes(&cfg.order), SecondaryMap::new());
        let mut found = Dependences { function, summaries, homes, cfg, deciders, writers };
        for (block, data) in function.blocks.iter() {
            data.insts.iter().for_each(|&value| found.writers[value] = found.find_writers(value, block));
        }
        found
    }

    /// All that these values depend on, at any distance: by data alone, or by control too.
    pub fn slice(&self, roots: &[Value], by_control: bool) -> EntitySet<Value> {
        let (mut found, mut work) = (EntitySet::new(), roots.to_vec());
        let (mut decided, mut blocks) = (EntitySet::new(), Vec::new());
        while let Some(value) = work.pop() {
            let Some(home) = self.homes[value].expand() else { continue };
            let mut sources = self.function[value].args.to_vec();
            sources.extend(&self.writers[value]);
            blocks.push(home);
            if let Some(index) = self.function[home].params.iter().position(|&param| param == value) {
                let edges = self.cfg.preds(home).iter().flat_map(|&pred| self.function[pred].terminator.edges());
                sources.extend(edges.filter(|edge| edge.block == home).map(|edge| edge.args[index]));
                // A constant has no block to say why it was chosen.
                blocks.extend(self.cfg.preds(home).iter().filter(|_| self.function.name_of(value).is_none()));
            }
            while let Some(block) = blocks.pop() {
                if by_control && decided.insert(block) {
                    blocks.extend(&self.deciders[block]);
                    sources.extend(self.deciders[block].iter().filter_map(|&b| self.function[b].terminator.operand()));
                }
            }
            work.extend(sources.into_iter().filter(|&source| found.insert(source)));
        }
        found
    }

    /// The stores and calls whose writes a load or a call may see.
    fn find_writers(&self, reader: Value, home: Block) -> Vec<Value> {
        let function = self.function;
        let op = function[reader].op;
        if !matches!(op, Op::Load(_) | Op::Call(_)) {
            return Vec::new();
        }
        let mut found = Vec::new();
        // Says whether the search goes on above these instructions.
        let mut search = |insts: &[Value]| {
            insts.iter().rev().all(|&value| {
                let writer = function[value].op;
                found.extend(self.feeds(writer, op).then_some(value));
                !matches!(writer, Op::Store(place @ Place::Global(_)) if op == Op::Load(place))
            })
        };
        let before = function[home].insts.split(|&value| value == reader).next().unwrap_or(&[]);
        let (mut seen, mut work) = (EntitySet::new(), Vec::from_iter(search(before).then_some(home)));
        while let Some(block) = work.pop() {
            work.extend(self.cfg.preds(block).iter().filter(|&&p| seen.insert(p) && search(&function[p].insts)));
        }
        found
    }

    fn feeds(&self, writer: Op, reader: Op) -> bool {
        match (writer, reader) {
            (Op::Store(written), Op::Load(read)) => written == read,
            (Op::Store(place), Op::Call(callee)) => self.summaries[callee].reads.touches(place),
            (Op::Call(callee), Op::Load(place)) => self.summaries[callee].writes.touches(place),
            (Op::Call(first), Op::Call(second)) => self.summaries[first].writes.meets(&self.summaries[second].reads),
            _ => false,
        }
    }
}

/// The graph with its edges turned round, whose dominators are the post-dominators. Blocks keep their numbers. An
/// endless loop counts as ending at its last block.
fn reverse(function: &Function, cfg: &Cfg) -> Cfg {
    let mut reversed = Function::new("", &[], Type::Void);
    (0..function.blocks.len()).for_each(|_| _ = reversed.add_block(function.pos));
    reversed.entry = reversed.blocks.keys().next_back().expect("it has blocks");
    let (mut ends, mut seen) = (Vec::new(), EntitySet::new());
    let returns = cfg.order.iter().filter(|&&block| matches!(function[block].terminator, Terminator::Return(_)));
    for &end in returns.chain(cfg.order.iter().rev()) {
        let mut work = Vec::from_iter(seen.insert(end).then_some(end));
        ends.extend(&work);
        while let Some(block) = work.pop() {
            work.extend(cfg.preds(block).iter().filter(|&&pred| seen.insert(pred)));
        }
    }
    for (block, targets) in cfg.order.iter().map(|&block| (block, cfg.preds(block))).chain([(reversed.entry, &*ends)]) {
        let mut builder = Builder::at(&mut reversed, block);
        for &target in targets {
            let (condition, rest) = (builder.bool(true), builder.new_block());
            builder.branch(condition, target, rest);
            builder.block = rest;
        }
    }
    Cfg::new(&reversed)
}
