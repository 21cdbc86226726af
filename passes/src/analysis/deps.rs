//! The assignments that a statement depends on (Venkatesh and Fischer, section 3).
//!
//! A value depends by data on its operands, and a read of memory on the stores and calls that may come before it and
//! write the same global, field or type of element. A block depends by control on the branches that decide whether it
//! runs, which are found from post-dominators and so are right for any `goto`.

use std::ops::Range;

use cranelift_entity::{EntityRef, EntitySet, SecondaryMap};
use mxc_mir::cfg::Cfg;
use mxc_mir::{Block, Builder, Function, Op, Place, Terminator, Type, Value};
use rustc_hash::FxHashSet;

use crate::symbolic::summary::Summaries;

/// A graph whose nodes are the values, then the blocks, then states of memory. A state stands for all the writes that a
/// read may see, so that reads share their edges.
pub struct DependenceGraph {
    sources: Vec<Vec<usize>>,
    blocks: Range<usize>,
}

impl DependenceGraph {
    pub(crate) fn new(function: &Function, summaries: &Summaries) -> Self {
        let cfg = Cfg::new(function);
        let blocks = function.values.len()..function.values.len() + function.blocks.len();
        let node = |block: Block| blocks.start + block.index();
        let (reversed, mut sources) = (reverse(function, &cfg), vec![Vec::new(); blocks.end]);
        let mut accesses = SecondaryMap::<Block, Vec<Value>>::new();
        for &block in &cfg.order {
            let data = &function[block];
            for &value in data.params.iter().chain(&data.insts) {
                sources[value.index()].extend(function[value].args.iter().map(|arg| arg.index()).chain([node(block)]));
                if matches!(function[value].op, Op::Load(_) | Op::Store(_) | Op::Bulk(_) | Op::Call(_) | Op::Extern(_))
                {
                    accesses[block].push(value);
                }
            }
            for edge in data.terminator.edges() {
                for (&param, arg) in function[edge.block].params.iter().zip(&edge.args) {
                    sources[param.index()].push(arg.index());
                    // A constant has no block to say why it was chosen.
                    sources[param.index()].extend(function.name_of(param).is_none().then(|| node(block)));
                }
                let first = Some(edge.block).filter(|_| data.terminator.edges().len() > 1);
                let later = std::iter::successors(first, |&later| reversed.idom(later));
                // The reversed graph has blocks of its own.
                let later = later.filter(|&later| function.blocks.is_valid(later));
                for decided in later.take_while(|&later| later == block || !reversed.dominates(later, block)) {
                    sources[node(decided)].push(node(block));
                    sources[node(decided)].extend(data.terminator.operand().map(Value::index));
                }
            }
        }
        let mut found = DependenceGraph { sources, blocks };
        let ops: FxHashSet<Op> = accesses.values().flatten().map(|&value| function[value].op).collect();
        for &reader in ops.iter().filter(|&&reader| ops.iter().any(|&writer| feeds(summaries, writer, reader))) {
            found.link_memory(function, &cfg, &accesses, summaries, reader);
        }
        found
    }

    /// All that these values depend on, at any distance: by data alone, or by control too.
    pub fn slice(&self, roots: &[Value], by_control: bool) -> Vec<Value> {
        let (mut seen, mut found) = (vec![false; self.sources.len()], Vec::new());
        let mut work = Vec::from_iter(roots.iter().map(|root| root.index()));
        while let Some(node) = work.pop() {
            for &source in &self.sources[node] {
                if !seen[source] && (by_control || !self.blocks.contains(&source)) {
                    seen[source] = true;
                    work.push(source);
                    if source < self.blocks.start {
                        found.push(Value::new(source));
                    }
                }
            }
        }
        found
    }

    /// Links every load or call that is this `reader` to the stores and calls whose writes it may see.
    fn link_memory(
        &mut self,
        function: &Function,
        cfg: &Cfg,
        accesses: &SecondaryMap<Block, Vec<Value>>,
        summaries: &Summaries,
        reader: Op,
    ) {
        let (mut at_end, mut joins) = (SecondaryMap::<Block, Option<usize>>::new(), Vec::new());
        for &block in &cfg.order {
            let preds = cfg.preds(block);
            let shared = preds.first().and_then(|&first| at_end[first]);
            let mut state = shared.filter(|_| preds.iter().all(|&pred| at_end[pred] == shared)).unwrap_or_else(|| {
                joins.push((block, self.sources.len()));
                self.add_state(Vec::new())
            });
            for &value in &accesses[block] {
                let op = function[value].op;
                if op == reader {
                    self.sources[value.index()].push(state);
                }
                if feeds(summaries, op, reader) {
                    let hides_earlier = matches!(op, Op::Store(place @ Place::Global(_)) if reader == Op::Load(place));
                    state =
                        self.add_state(if hides_earlier { vec![value.index()] } else { vec![value.index(), state] });
                }
            }
            at_end[block] = Some(state);
        }
        for (block, state) in joins {
            self.sources[state].extend(cfg.preds(block).iter().filter_map(|&pred| at_end[pred]));
        }
    }

    fn add_state(&mut self, sources: Vec<usize>) -> usize {
        self.sources.push(sources);
        self.sources.len() - 1
    }
}

fn feeds(summaries: &Summaries, writer: Op, reader: Op) -> bool {
    match (writer, reader) {
        (Op::Extern(_), Op::Call(callee)) => !summaries[callee].reads.is_empty(),
        (Op::Call(callee), Op::Extern(_)) => !summaries[callee].writes.is_empty(),
        (Op::Extern(_), Op::Load(_) | Op::Extern(_)) | (Op::Store(_), Op::Extern(_)) => true,
        (Op::Bulk(bulk), _) => feeds(summaries, Op::Store(bulk.written()), reader),
        (_, Op::Bulk(bulk)) => bulk.read().is_some_and(|place| feeds(summaries, writer, Op::Load(place))),
        (Op::Store(written), Op::Load(read)) => written == read,
        (Op::Store(place), Op::Call(callee)) => summaries[callee].reads.touches(place),
        (Op::Call(callee), Op::Load(place)) => summaries[callee].writes.touches(place),
        (Op::Call(first), Op::Call(second)) => summaries[first].writes.meets(&summaries[second].reads),
        _ => false,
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
