//! Drops the instructions and block parameters that no effect depends on.

use cranelift_entity::SecondaryMap;

use crate::kernel::graph::{End, Graph, Label};
use crate::kernel::inst::{Kind, Reg};

#[derive(Clone, Copy)]
enum Source {
    Argument,
    Param(usize),
    Inst(usize),
}

struct Marker<'a> {
    graph: &'a Graph,
    is_used: Vec<bool>,
    is_needed: SecondaryMap<Label, Vec<bool>>,
    pending: Vec<Reg>,
}

/// Gives whether each register is still used.
pub fn run(graph: &mut Graph) -> Vec<bool> {
    let mut sources = vec![Source::Argument; graph.regs.len()];
    let mut passed = SecondaryMap::<Label, Vec<&[Reg]>>::new();
    let (is_used, is_needed) = (vec![false; graph.regs.len()], SecondaryMap::new());
    let mut marker = Marker { graph, is_used, is_needed, pending: Vec::new() };
    for (label, block) in graph.blocks.iter() {
        marker.is_needed[label] = vec![false; block.insts.len()];
        block.params.iter().enumerate().for_each(|(index, reg)| sources[reg.index()] = Source::Param(index));
        for (index, inst) in block.insts.iter().enumerate() {
            inst.defs().for_each(|reg| sources[reg.index()] = Source::Inst(index));
            if inst.has_effect() {
                marker.need(label, index);
            }
        }
        match &block.end {
            End::Jump(target, args) => passed[*target].push(args),
            End::Branch(..) => marker.need_flags(label, block.insts.len()),
            End::Return(_) | End::Unreachable => marker.pending.extend(block.end.uses()),
        }
    }
    while let Some(reg) = marker.pending.pop() {
        if std::mem::replace(&mut marker.is_used[reg.index()], true) {
            continue;
        }
        let home = graph.regs[reg.index()].home;
        match sources[reg.index()] {
            Source::Argument => {}
            Source::Param(index) => marker.pending.extend(passed[home].iter().map(|args| args[index])),
            Source::Inst(index) => marker.need(home, index),
        }
    }

    let Marker { is_used, is_needed, .. } = marker;
    for label in graph.blocks.keys() {
        let mut end = std::mem::take(&mut graph.blocks[label].end);
        if let End::Jump(target, args) = &mut end {
            let mut params = graph.blocks[*target].params.iter();
            args.retain(|_| params.next().is_some_and(|param| is_used[param.index()]));
        }
        graph.blocks[label].end = end;
    }
    for (label, block) in graph.blocks.iter_mut() {
        let mut is_needed = is_needed[label].iter();
        block.insts.retain(|_| is_needed.next() == Some(&true));
        block.params.retain(|param| is_used[param.index()]);
    }
    is_used
}

impl Marker<'_> {
    fn need(&mut self, label: Label, index: usize) {
        if !std::mem::replace(&mut self.is_needed[label][index], true) {
            let inst = &self.graph.blocks[label].insts[index];
            self.pending.extend(inst.uses());
            if inst.reads_flags() {
                self.need_flags(label, index);
            }
        }
    }

    /// Needs the instruction that sets the flags for the reader at this index.
    fn need_flags(&mut self, label: Label, reader: usize) {
        let earlier = &self.graph.blocks[label].insts[..reader];
        let setter = earlier.iter().rposition(|inst| inst.kind == Kind::SetsFlags);
        self.need(label, setter.expect("flags are set in the block that reads them"));
    }
}
