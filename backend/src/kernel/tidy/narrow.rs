//! Drops the moves that clear the upper bytes of a register, where nothing reads those bytes.
//!
//! A byte or an `i32` is kept zero-extended, so that it can be an index. One that comes from a wider type or from the
//! caller thus costs a move, though most are only compared, counted or stored.

use cranelift_entity::SecondaryMap;

use crate::kernel::graph::{End, Graph, Label};
use crate::kernel::inst::{Class, Inst, Mnemonic, Operand, Reg, Size};

pub fn run(graph: &mut Graph) {
    let read = sizes_read(graph);
    let mut sources: Vec<u32> = (0..graph.regs.len() as u32).collect();
    for block in graph.blocks.values_mut() {
        block.insts.retain(|inst| match (inst.mnemonic, &inst.operands[..]) {
            (Mnemonic::Mov | Mnemonic::Movzx, &[Operand::Def(result), Operand::Use(source)])
                if read[result.index()] <= source.size =>
            {
                sources[result.index()] = source.number;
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

/// For each general register, the most of it that is read, also through the parameters that it is passed to.
fn sizes_read(graph: &Graph) -> Vec<Size> {
    let mut passed = SecondaryMap::<Label, Vec<&[Reg]>>::new();
    let (mut pending, mut positions) = (Vec::new(), vec![None; graph.regs.len()]);
    for block in graph.blocks.values() {
        block.params.iter().enumerate().for_each(|(index, param)| positions[param.index()] = Some(index));
        pending.extend(block.insts.iter().flat_map(reads).filter(|reg| reg.size.class() == Class::General));
        match &block.end {
            End::Jump(target, args) => passed[*target].push(args),
            end => pending.extend(end.uses()),
        }
    }
    let mut read = vec![Size::Byte; graph.regs.len()];
    while let Some(reg) = pending.pop() {
        if reg.size > read[reg.index()] {
            read[reg.index()] = reg.size;
            let Some(index) = positions[reg.index()] else { continue };
            let edges = &passed[graph.regs[reg.index()].home];
            pending.extend(edges.iter().map(|args| Reg { size: reg.size, ..args[index] }));
        }
    }
    read
}

/// The registers that an instruction reads, each at the size that counts. An address reads its registers whole, unless
/// `lea` keeps only the lower half of it.
fn reads(inst: &Inst) -> impl Iterator<Item = Reg> + '_ {
    let is_short_sum = inst.mnemonic == Mnemonic::Lea && inst.defs().all(|reg| reg.size == Size::Dword);
    let in_address = if is_short_sum { Size::Dword } else { Size::Qword };
    inst.operands.iter().flat_map(move |&operand| {
        let is_address = matches!(operand, Operand::Mem(_));
        operand
            .uses()
            .map(move |reg| if is_address && reg.size.class() == Class::General { reg.at(in_address) } else { reg })
    })
}
