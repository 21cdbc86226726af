//! Moves the *step* of a loop's variable, such as `next = i + 1`, down to its first use or to the end of its block.
//!
//! While `i` is still read after `next` is made, the two need different registers, and the back edge needs a move.

use super::combine::as_lea;
use crate::kernel::graph::{End, Graph};
use crate::kernel::inst::{Class, Inst, Kind, Mnemonic, Operand, Reg};

/// At most so many steps wait at one time, which keeps the search among them short.
const MAX_WAITING: usize = 16;

pub fn sink(graph: &mut Graph) {
    // For each register that an edge passes, the parameter that gets it.
    let mut successor_of = vec![None; graph.regs.len()];
    for block in graph.blocks.values() {
        if let End::Jump(target, args) = &block.end {
            for (arg, param) in args.iter().zip(&graph.blocks[*target].params) {
                if graph.depth(*target) > 0 && !graph.is_invariant(*arg, *target) {
                    successor_of[arg.index()] = Some(param.number);
                }
            }
        }
    }
    let is_step = |inst: &Inst| {
        let Some(&(Operand::Def(next) | Operand::Tied(next, _))) = inst.operands.first() else { return false };
        let can_spare_flags = next.size.class() != Class::General || inst.mnemonic == Mnemonic::Lea || is_sum(inst);
        inst.kind == Kind::Plain
            && can_spare_flags
            && !inst.touches_memory()
            && inst.uses().any(|reg| successor_of[next.index()] == Some(reg.number))
    };
    for block in graph.blocks.values_mut().filter(|block| block.within.is_some()) {
        let ends_in_branch = matches!(block.end, End::Branch(..));
        block.insts = sink_in(std::mem::take(&mut block.insts), ends_in_branch, is_step);
    }
}

fn is_sum(inst: &Inst) -> bool {
    inst.mnemonic == Mnemonic::Add && as_lea(&mut inst.clone())
}

fn sink_in(insts: Vec<Inst>, ends_in_branch: bool, is_step: impl Fn(&Inst) -> bool) -> Vec<Inst> {
    // Whether the flags are needed just before each instruction, and at the end.
    let mut are_flags_live = vec![ends_in_branch; insts.len() + 1];
    let mut last_reads = rustc_hash::FxHashMap::<u32, usize>::default();
    for (index, inst) in insts.iter().enumerate().rev() {
        are_flags_live[index] = inst.reads_flags() || (are_flags_live[index + 1] && inst.kind != Kind::SetsFlags);
        inst.uses().for_each(|reg| _ = last_reads.entry(reg.number).or_insert(index));
    }
    // A step waits until nothing else reads its operands, or until its result is needed.
    let (mut result, mut waiting) = (Vec::with_capacity(insts.len()), Vec::<(Inst, usize)>::new());
    let place = |mut step: Inst, before: usize, result: &mut Vec<Inst>| {
        if are_flags_live[before] {
            as_lea(&mut step);
        }
        result.push(step);
    };
    let end = insts.len();
    for (index, inst) in insts.into_iter().enumerate() {
        let is_read = |next: Reg| inst.uses().any(|reg| reg.number == next.number);
        for (step, _) in waiting.extract_if(.., |(step, last)| *last < index || step.defs().any(is_read)) {
            place(step, index, &mut result);
        }
        match is_step(&inst) && waiting.len() < MAX_WAITING {
            true => {
                let last = inst.uses().map(|reg| last_reads[&reg.number]).max().unwrap_or(index);
                waiting.push((inst, last));
            }
            false => result.push(inst),
        }
    }
    waiting.into_iter().for_each(|(step, _)| place(step, end, &mut result));
    result
}
