//! Keeps fixed registers away from the values that live long.
//!
//! regalloc2 gives one register to a value and to all the block parameters that it is passed to. If an argument, a result
//! or a division fixes that register and another value has it somewhere, the range is split, often inside a loop. So each
//! fixed operand gets a short-lived copy, and those that land in the same register as their original are never written.

use crate::kernel::graph::{End, Graph, Label};
use crate::kernel::inst::{Inst, Operand, Reg, Size};

pub fn run(graph: &mut Graph) {
    if graph.blocks.values().all(|block| block.within.is_none()) {
        return;
    }
    let is_lasting = lasting(graph);
    for label in graph.blocks.keys() {
        let mut insts = Vec::with_capacity(graph.blocks[label].insts.len());
        for mut inst in std::mem::take(&mut graph.blocks[label].insts) {
            let mut after = Vec::new();
            for operand in &mut inst.operands {
                match operand {
                    Operand::FixedUse(reg, _) if is_lasting[reg.index()] => {
                        let copy = like(graph, label, *reg);
                        insts.push(Inst { pos: inst.pos, ..movement(copy, std::mem::replace(reg, copy)) });
                    }
                    Operand::FixedDef(reg, _) if is_lasting[reg.index()] => {
                        let copy = like(graph, label, *reg);
                        after.push(Inst { pos: inst.pos, ..movement(std::mem::replace(reg, copy), copy) });
                    }
                    _ => {}
                }
            }
            insts.push(inst);
            insts.extend(after);
        }
        let mut end = std::mem::take(&mut graph.blocks[label].end);
        if matches!(end, End::Return(_)) {
            end.map_uses(|reg| {
                if !is_lasting[reg.index()] {
                    return reg;
                }
                let copy = like(graph, label, reg);
                insts.push(Inst { pos: graph.blocks[label].origin, ..movement(copy, reg) });
                copy
            });
        }
        (graph.blocks[label].insts, graph.blocks[label].end) = (insts, end);
    }
}

/// For each register, whether it is a parameter, is passed to one, or is used outside its block.
fn lasting(graph: &Graph) -> Vec<bool> {
    let mut is_lasting = vec![false; graph.regs.len()];
    for (label, block) in graph.blocks.iter() {
        let used = block.insts.iter().flat_map(Inst::uses).chain(block.end.uses());
        let foreign = used.filter(|reg| graph.regs[reg.index()].home != label);
        let passed = block.end.uses().filter(|_| matches!(block.end, End::Jump(..)));
        foreign.chain(passed).chain(block.params.iter().copied()).for_each(|reg| is_lasting[reg.index()] = true);
    }
    is_lasting
}

fn like(graph: &mut Graph, label: Label, reg: Reg) -> Reg {
    graph.add_reg(reg.size, label)
}

/// Fixed registers hold only scalars.
fn movement(to: Reg, from: Reg) -> Inst {
    Inst::copy(to, from, Size::Xmm)
}
