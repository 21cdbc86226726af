//! Drops the moves that clear the upper half of a register, where nothing reads that half.
//!
//! An `i32` is kept zero-extended, so that it can be an index. One that comes from an `i64` or from the caller thus costs
//! a move, though most are only compared or counted.

use cranelift_entity::SecondaryMap;

use super::graph::{End, Graph, Label};
use super::inst::{Inst, Mnemonic, Operand, Reg, Size};

pub fn run(graph: &mut Graph) {
    let is_read_whole = read_whole(graph);
    let mut sources: Vec<u32> = (0..graph.regs.len() as u32).collect();
    for block in graph.blocks.values_mut() {
        block.insts.retain(|inst| match (inst.mnemonic, &inst.operands[..]) {
            (Mnemonic::Mov, &[Operand::Def(Reg { number, size: Size::Dword }), Operand::Use(source)])
                if !is_read_whole[number as usize] =>
            {
                sources[number as usize] = source.number;
                false
            }
            _ => true,
        });
    }
    let source = |mut reg: Reg| {
        while sources[reg.index()] != reg.number {
            reg.number = sources[reg.index()];
        }
        reg
    };
    for block in graph.blocks.values_mut() {
        block.insts.iter_mut().for_each(|inst| inst.map_uses(source));
        block.end.map_uses(source);
    }
}

/// For each register, whether something may read all its 64 bits.
fn read_whole(graph: &Graph) -> Vec<bool> {
    let mut passed = SecondaryMap::<Label, Vec<&[Reg]>>::new();
    let (mut pending, mut positions) = (Vec::new(), vec![None; graph.regs.len()]);
    for block in graph.blocks.values() {
        block.params.iter().enumerate().for_each(|(index, param)| positions[param.index()] = Some(index));
        pending.extend(block.insts.iter().flat_map(whole_uses));
        pending.extend(block.end.uses().filter(|reg| reg.size == Size::Qword));
        if let End::Jump(target, args) = &block.end {
            passed[*target].push(args);
        }
    }
    let mut is_read_whole = vec![false; graph.regs.len()];
    while let Some(reg) = pending.pop() {
        if let (false, Some(index)) = (std::mem::replace(&mut is_read_whole[reg.index()], true), positions[reg.index()])
        {
            pending.extend(passed[graph.regs[reg.index()].home].iter().map(|args| args[index]));
        }
    }
    is_read_whole
}

/// An address reads its registers whole, unless `lea` keeps only the lower half of it.
fn whole_uses(inst: &Inst) -> impl Iterator<Item = Reg> + '_ {
    let is_short_sum = inst.mnemonic == Mnemonic::Lea && inst.defs().all(|reg| reg.size == Size::Dword);
    inst.operands.iter().filter(move |_| !is_short_sum).flat_map(|&operand| {
        operand.uses().filter(move |reg| reg.size == Size::Qword || matches!(operand, Operand::Mem(_)))
    })
}
